"""The old home of these names."""

from problems.studies.bootstrap.views import caption, csv, json  # noqa: F401  # RENAMED
from problems.studies.bootstrap.views import text as table  # noqa: F401  # RENAMED
