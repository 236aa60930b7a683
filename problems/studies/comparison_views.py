"""The old home of these names. A caller knows whether it varied a key, and so which of the two modules it needs."""

from typing import Any

from problems.studies.comparison import Variation, variation_views, views


def _views(study: Any) -> Any:
    return variation_views if isinstance(study, Variation) else views


table = lambda study: _views(study).text(study)  # noqa: E731  # RENAMED
csv = lambda study: _views(study).csv(study)  # noqa: E731  # RENAMED
json = lambda study: _views(study).json(study)  # noqa: E731  # RENAMED
