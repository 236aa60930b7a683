"""The points of a sweep: every combination of the varied keys' values, the last key changing fastest."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain, permutations, product
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from problems.core.formulas import find_formula
from problems.core.quantity import MAX_POINTS, Options, Request
from problems.distributions import as_distribution
from problems.errors import BadKey, InputError, suggestion
from problems.studies.changes import NoSuchKey, Route, changed, key_text, read_key
from problems.studies.tasks import Task

if TYPE_CHECKING:
    from problems.model import Model

MAX_GRID = 100_000
MAX_KEYS = 20
SOLVER_KEYS = ("tol", "atol", "method", "approximation")
EXACT_INTEGERS = 2**53


class Grid:
    """A checked question. `settings` are the quantity's options and the solver's, where they are not varied."""

    def __init__(self, model: Model, quantity: str | None, at: Any, vary: Any, settings: dict[str, Any]) -> None:
        self.model, self.quantity = model, model.quantity(quantity)
        self.axes = _read_axes(vary)
        self.keys = [key_text(route) for route in self.axes]
        self.shape = tuple(map(len, self.axes.values()))
        self.size = math.prod(self.shape)
        self.settings = {name: value for name, value in settings.items() if value is not None}
        if self.size > MAX_GRID:
            raise BadKey("vary", f"the grid has {self.size:,} points; the limit is {MAX_GRID:,}.")
        for route in self.axes:
            self._check_key(route)
        if "tol" not in self.keys:
            self.settings.setdefault("tol", Request.tol)
        typical, options = self._typical()
        self.at = typical.points(self.quantity, at, options)
        self.width = max(len(self.at), 1)
        if self.size * self.width > MAX_POINTS:
            raise BadKey("vary", f"the sweep has {self.size * self.width:,} rows; the limit is {MAX_POINTS:,}.")

    def values(self, number: int) -> list[Any]:
        """The keys' values at a point."""
        indices = np.unravel_index(number, self.shape)
        return [values[index] for values, index in zip(self.axes.values(), indices, strict=True)]

    def task(self, number: int) -> Task:
        model, settings = self._posed(number)
        return Task(model, self.quantity.name, self.at, settings)

    def sources(self) -> Iterator[Any]:
        """The model, and the variants of its keys that may read other claims: another file, column or whole law."""
        yield self.model
        axes = {
            route: values
            for route, values in self.axes.items()
            if route[-1] in ("column", "sheet") or not all(isinstance(value, Real) for value in values)
        }
        for values in product(*axes.values()) if axes else ():
            keys = dict(zip(axes, values, strict=True))
            for name in dict.fromkeys(route[0] for route in axes if route[0] in self.model.key_names()):
                with suppress(InputError):  # Such points are rows with this reason.
                    yield self._part(name, keys)

    def _part(self, name: Any, keys: dict[Route, Any]) -> Any:
        """One key of the model alone, which may fit the others only at some points."""
        inner = {route[1:]: value for route, value in keys.items() if route[0] == name}
        part = changed(self.model.given_keys().get(name), inner, (name,))
        return _built_laws(part)

    def _posed(self, number: int) -> tuple[Model, dict[str, Any]]:
        keys = dict(zip(self.axes, self.values(number), strict=True))
        own = {route: value for route, value in keys.items() if route[0] in self.model.key_names()}
        others = {str(route[0]): value for route, value in keys.items() if route not in own}
        return changed(self.model, own), self.settings | others

    def _check_key(self, route: Route) -> None:
        key, settings = key_text(route), [*self.quantity.options.key_names(), *SOLVER_KEYS]
        if key == "at":
            raise BadKey("vary", "at is not a key. Give its points as at (--at), and each has a row.")
        if route[0] in self.model.key_names():
            return
        if key not in settings:
            advice = suggestion(route[0], [*self.model.key_names(), *settings])
            raise BadKey(
                "vary", f"{key:.60} is neither a key of the model nor an option of {self.quantity.name}. {advice}"
            )
        if key in self.settings:
            raise BadKey(key, "is both given and varied. Keep one.")

    def _typical(self) -> tuple[Model, Options]:
        """The grid's middle, or the next point that makes sense. If none does, the fault is the question's."""
        middle = int(np.ravel_multi_index([length // 2 for length in self.shape], self.shape))
        faults: list[InputError] = []
        for number in chain(range(middle, self.size), range(middle)):
            try:
                model, settings = self._posed(number)
                return model, self._checked(model, settings)
            except NoSuchKey:
                raise
            except InputError as error:
                faults = faults or [error]
        raise faults[0]

    def _checked(self, model: Model, settings: dict[str, Any]) -> Options:
        Request(np.empty(0), **{name: settings[name] for name in ("tol", "atol", "method") if name in settings})
        if settings.get("approximation") is not None:
            find_formula(model, self.quantity.name, settings["approximation"])
        options = {name: value for name, value in settings.items() if name not in SOLVER_KEYS and value is not None}
        return self.quantity.options.from_keys(options)


def _built_laws(part: Any) -> Any:
    if isinstance(part, list):
        return [_built_laws(entry) for entry in part]
    return as_distribution(part) if isinstance(part, Mapping) else part


def _read_axes(vary: Any) -> dict[Route, list[Any]]:
    if not isinstance(vary, Mapping) or not 0 < len(vary) <= MAX_KEYS:
        example = '{"loading": [0.1, 0.2]}'
        raise BadKey("vary", f"must map 1 to {MAX_KEYS} keys to their values, such as {example}, not {vary!r:.40}.")
    routes = [read_key(key) for key in vary]
    for outer, inner in permutations(routes, 2):
        if inner[: len(outer)] == outer:
            raise BadKey("vary", f"{key_text(inner)} is set twice, the other time by {key_text(outer)}. Keep one.")
    return {route: _read_values(key_text(route), values) for route, values in zip(routes, vary.values(), strict=True)}


def _read_values(key: str, values: Any) -> list[Any]:
    if (
        isinstance(values, str | bytes | Mapping | set)
        or not hasattr(values, "__len__")
        or not getattr(values, "ndim", 1)
    ):
        raise BadKey("vary", f"{key} needs a list of values, not {values!r:.40}.")
    if not 0 < len(values) <= MAX_GRID:
        raise BadKey("vary", f"{key} needs 1 to {MAX_GRID:,} values, not {len(values):,}.")
    return [_plain(value) for value in values]


def _plain(value: Any) -> Any:
    """10.0 and 10 are the same value, and a column's position must be whole."""
    value = value.item() if isinstance(value, np.generic) else value
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < EXACT_INTEGERS else value
