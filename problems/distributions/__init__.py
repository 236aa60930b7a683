"""The laws of claims, premiums and waits.

To add a named law, write its class in this folder and list it in `NAMED`, in catalogue.py. Its tail is enough for
every solver: the transforms and the moments fall back on the tail's table where they have no formula.
"""

from problems.distributions.base import Distribution
from problems.distributions.catalogue import NAMED, Size
from problems.distributions.conversion import as_distribution

__all__ = ["NAMED", "Distribution", "Size", "as_distribution"]
