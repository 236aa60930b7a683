"""Functions of one variable as piecewise polynomials, and exact integrals against them."""
