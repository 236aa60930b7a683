"""What a question to a model returns, with its tables and its plot."""
