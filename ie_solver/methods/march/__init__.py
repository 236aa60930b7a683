"""Galerkin's method from left to right, for an equation whose matrix is block triangular."""
