"""What an equation shows before it is solved: whether it is well posed, its lengths, and its behaviour far out."""
