"""A confidence band for the noise in observed sizes, by the percentile bootstrap."""

from problems.studies.bootstrap.resampling import Resampling
from problems.studies.bootstrap.result import Bootstrapped
from problems.studies.bootstrap.run import bootstrap

__all__ = ["Bootstrapped", "Resampling", "bootstrap"]
