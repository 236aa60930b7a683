"""The solution beside its approximations: for one model (`Comparison`), or as one key varies (`Variation`)."""

from problems.studies.comparison.result import Comparison, Variation
from problems.studies.comparison.run import compare, with_number

__all__ = ["Comparison", "Variation", "compare", "with_number"]
