"""The old home of these names."""

from problems.studies.sweep.views import csv, json  # noqa: F401  # RENAMED
from problems.studies.sweep.views import text as table  # noqa: F401  # RENAMED
