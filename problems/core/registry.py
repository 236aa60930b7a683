"""The models by name. A subclass of `Model` that sets a `name` enters itself here."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from problems.model import Model

MODELS: dict[str, type["Model"]] = {}
