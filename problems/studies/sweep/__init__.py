"""A quantity over a grid of keys."""

from problems.studies.sweep.grid import Grid
from problems.studies.sweep.result import Sweep
from problems.studies.sweep.run import sweep

__all__ = ["Grid", "Sweep", "sweep"]
