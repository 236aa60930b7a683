"""The old home of these names."""

from ie_solver.text import aligned  # noqa: F401  # RENAMED
from problems.results.digits import justified, rounded_up  # noqa: F401  # RENAMED
from problems.results.views import result_text as result_table  # noqa: F401  # RENAMED
