"""Studies that ask a model many questions."""
