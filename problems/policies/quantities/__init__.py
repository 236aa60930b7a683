"""The quantities of a portfolio whose policies are signed and claimed at random times.

gain.py writes the gain as a Poisson sum of jumps. tails.py finds its tails as the sum of a part that is added up
directly (direct.py) and a remainder whose transform is inverted (inversion.py). Only ruin.py solves an equation.
"""
