"""Tools that know no equation: polynomials, tabulated functions and their integrals, and linear algebra."""
