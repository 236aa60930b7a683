"""Linear systems Σ weight ⊗ matrix, solved without forming them. Vectors are [..., component, length]."""
