"""The laws of claims, premiums and waits."""

from problems.distributions.base import Distribution
from problems.distributions.catalogue import NAMED, Size, as_distribution

__all__ = ["NAMED", "Distribution", "Size", "as_distribution"]
