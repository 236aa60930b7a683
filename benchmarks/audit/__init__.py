"""Seeded random problems with exact answers, which judge every error estimate. Run `python -m benchmarks.audit`."""
