"""The points of a sweep: every combination of the varied keys' values, with the last key changing fastest."""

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
from problems.studies.sweep.changes import KeyPath, NoSuchKey, changed, key_text, read_key
from problems.studies.tasks import Task

if TYPE_CHECKING:
    from problems.model import Model

MAX_GRID_POINTS = 100_000
MAX_KEYS = 20
ACCURACY_KEYS = ("tol", "atol", "method")
SOLVER_KEYS = (*ACCURACY_KEYS, "approximation")
EXACT_INTEGERS = 2**53  # Below it a float holds every integer.


class Grid:
    """The checked question of a sweep. Its points are numbered from 0.

    Parameters
    ----------
    model, quantity, at, vary
        As `Model.sweep` takes them.
    settings : dict
        The quantity's options and the solver's settings that are not varied. None stands for the default.

    Attributes
    ----------
    model : Model
        The model before any key is changed.
    quantity : Quantity
        What is computed.
    axes : dict of KeyPath to list
        The values of each varied key.
    keys : list of str
        The varied keys, as text.
    shape : tuple of int
        The number of values of each key.
    size : int
        The number of points.
    settings : dict
        The settings that were given, and the tolerance unless it is varied.
    at : ndarray
        Where the quantity is evaluated. By default it suits the middle of the grid.
    width : int
        The number of values, and so of rows, that each point has.

    Raises
    ------
    InputError
        If a key is unknown, the grid is too large, or no point makes a valid question.
    """

    def __init__(self, model: Model, quantity: str | None, at: Any, vary: Any, settings: dict[str, Any]) -> None:
        self.model = model
        self.quantity = model.quantity(quantity)
        self.axes = _read_axes(vary)
        self.keys = [key_text(path) for path in self.axes]
        self.shape = tuple(len(values) for values in self.axes.values())
        self.size = math.prod(self.shape)
        if self.size > MAX_GRID_POINTS:
            raise BadKey("vary", f"the grid has {self.size:,} points; the limit is {MAX_GRID_POINTS:,}.")

        self.settings = {name: value for name, value in settings.items() if value is not None}
        for path in self.axes:
            self._check_key(path)
        if "tol" not in self.keys:
            self.settings.setdefault("tol", Request.tol)

        typical_model, options = self._typical_question()
        self.at = typical_model.points(self.quantity, at, options)
        self.width = max(len(self.at), 1)
        rows = self.size * self.width
        if rows > MAX_POINTS:
            raise BadKey("vary", f"the sweep has {rows:,} rows; the limit is {MAX_POINTS:,}.")

    def values(self, number: int) -> list[Any]:
        """The value of each key at a point."""
        indices = np.unravel_index(number, self.shape)
        return [values[index] for values, index in zip(self.axes.values(), indices, strict=True)]

    def task(self, number: int) -> Task:
        """The solve at a point. Raises InputError if its keys make no valid model."""
        model, settings = self._question(number)
        return Task(model, self.quantity.name, self.at, settings)

    def sources(self) -> Iterator[Any]:
        """The model, and each variant of its keys that may read other claims: another file, column or whole law.

        The fingerprint covers their observations, and their claims files must not be overwritten.
        """
        yield self.model
        axes = {path: values for path, values in self.axes.items() if _may_select_claims(path, values)}
        if not axes:
            return
        names = dict.fromkeys(path[0] for path in axes if self._is_model_key(path))
        for combination in product(*axes.values()):
            changes = dict(zip(axes, combination, strict=True))
            for name in names:
                with suppress(InputError):  # Such points become rows with this reason.
                    yield self._changed_key(name, changes)

    def _is_model_key(self, path: KeyPath) -> bool:
        """Whether a key belongs to the model, and not to the quantity or the solver."""
        return path[0] in self.model.key_names()

    def _changed_key(self, name: Any, changes: dict[KeyPath, Any]) -> Any:
        """The new value of one key of the model. It is built alone, since it may fit the others only at some points."""
        inner_changes = {path[1:]: value for path, value in changes.items() if path[0] == name}
        value = changed(self.model.given_keys().get(name), inner_changes, (name,))
        return _with_laws_built(value)

    def _question(self, number: int) -> tuple[Model, dict[str, Any]]:
        """The model and the settings at a point."""
        model_changes = {}
        settings = dict(self.settings)
        for path, value in zip(self.axes, self.values(number), strict=True):
            if self._is_model_key(path):
                model_changes[path] = value
            else:
                settings[str(path[0])] = value
        return changed(self.model, model_changes), settings

    def _check_key(self, path: KeyPath) -> None:
        key = key_text(path)
        if key == "at":
            raise BadKey("vary", "at is not a key. Give its points as at (--at), and each has a row.")
        if self._is_model_key(path):
            return
        setting_names = [*self.quantity.options.key_names(), *SOLVER_KEYS]
        if key not in setting_names:
            cause = f"{key:.60} is neither a key of the model nor an option of {self.quantity.name}."
            advice = suggestion(path[0], [*self.model.key_names(), *setting_names])
            raise BadKey("vary", f"{cause} {advice}")
        if key in self.settings:
            raise BadKey(key, "is both given and varied. Keep one.")

    def _typical_question(self) -> tuple[Model, Options]:
        """The model and options in the middle of the grid, or at the next point where they are valid.

        If no point is valid, the question itself is bad, and the error of the middle point is raised.
        """
        middle = int(np.ravel_multi_index([length // 2 for length in self.shape], self.shape))
        first_error = None
        for number in chain(range(middle, self.size), range(middle)):
            try:
                model, settings = self._question(number)
                return model, self._checked_options(model, settings)
            except NoSuchKey:
                raise
            except InputError as error:
                if first_error is None:
                    first_error = error
        assert first_error is not None
        raise first_error

    def _checked_options(self, model: Model, settings: dict[str, Any]) -> Options:
        """Check all the settings, and return those that are the quantity's options."""
        accuracy = {name: settings[name] for name in ACCURACY_KEYS if name in settings}
        Request(np.empty(0), **accuracy)  # Building it checks them.
        if settings.get("approximation") is not None:
            find_formula(model, self.quantity.name, settings["approximation"])
        options = {name: value for name, value in settings.items() if name not in SOLVER_KEYS and value is not None}
        return self.quantity.options.from_keys(options)


def _may_select_claims(path: KeyPath, values: list[Any]) -> bool:
    """A number selects no other claims, unless it is the position of a column or a sheet."""
    return path[-1] in ("column", "sheet") or not all(isinstance(value, Real) for value in values)


def _with_laws_built(value: Any) -> Any:
    """A key's value, with a law in place of each mapping that describes one."""
    if isinstance(value, list):
        return [_with_laws_built(entry) for entry in value]
    if isinstance(value, Mapping):
        return as_distribution(value)
    return value


def _read_axes(vary: Any) -> dict[KeyPath, list[Any]]:
    if not isinstance(vary, Mapping) or not 0 < len(vary) <= MAX_KEYS:
        example = '{"loading": [0.1, 0.2]}'
        raise BadKey("vary", f"must map 1 to {MAX_KEYS} keys to their values, such as {example}, not {vary!r:.40}.")
    paths = [read_key(key) for key in vary]
    for outer, inner in permutations(paths, 2):
        if inner[: len(outer)] == outer:
            raise BadKey("vary", f"{key_text(inner)} is set twice, the other time by {key_text(outer)}. Keep one.")
    return {path: _read_values(key_text(path), values) for path, values in zip(paths, vary.values(), strict=True)}


def _read_values(key: str, values: Any) -> list[Any]:
    if not _is_list_like(values):
        raise BadKey("vary", f"{key} needs a list of values, not {values!r:.40}.")
    if not 0 < len(values) <= MAX_GRID_POINTS:
        raise BadKey("vary", f"{key} needs 1 to {MAX_GRID_POINTS:,} values, not {len(values):,}.")
    return [_normalised(value) for value in values]


def _is_list_like(values: Any) -> bool:
    if isinstance(values, str | bytes | Mapping | set):
        return False
    is_scalar_array = getattr(values, "ndim", 1) == 0
    return hasattr(values, "__len__") and not is_scalar_array


def _normalised(value: Any) -> Any:
    """A whole float becomes an integer: 10.0 and 10 are the same value, and a column's position must be whole."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and value.is_integer() and abs(value) < EXACT_INTEGERS:
        return int(value)
    return value
