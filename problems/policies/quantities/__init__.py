"""The quantities of a portfolio whose policies are signed and claimed at random times."""
