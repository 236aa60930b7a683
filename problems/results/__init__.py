"""What a question to a model returns, and the tables and plots that show it.

`table` has the one `Table`, `cells` the columns that several tables share, and `digits` the rounding of numbers.
A `Result` is shown to people by `views`, to programs by `formats`, and as a figure by `plots`.
"""
