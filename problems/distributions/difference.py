"""The former home of `Difference`."""

from problems.distributions.base import Difference as Difference  # RENAMED
