"""The old home of this name."""

from problems.studies.sweep.grid import Grid  # noqa: F401  # RENAMED
