"""What `galerkin` and `collocation` share: Legendre polynomials on panels, refined by an error estimate."""
