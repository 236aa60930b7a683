"""What a report is asked, and the answers that several of its sections share."""

from __future__ import annotations

import math
from collections.abc import Sized
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from ie_solver.arrays import Array
from problems.core.model_file import plain
from problems.core.registry import MODELS
from problems.distributions import Distribution
from problems.distributions.discrete import Empirical
from problems.errors import InputError
from problems.keys import Finite, Keys, List, Number, Positive
from problems.results.result import Result
from problems.studies.observed import observed_laws

if TYPE_CHECKING:
    from problems.model import Model

# A page holds no larger table.
MAX_ROWS = 200
MAX_HORIZONS = 6
SIDE_TOL = 1e-3  # For the tables beside the main result, unless that is looser.
# The eye sees no more in a curve.
CURVE_POINTS = 121
CURVE_TOL = 1e-2
CLAIMS_BY_HORIZON = 10, 100, 1000  # The default horizons hold about so many claims.
HORIZON_ATOL = 1e-7  # No smaller probability matters to a reader, and inversion is slow to resolve one.
DEFAULT_TARGETS = 0.1, 0.05, 0.01, 0.005, 0.001
HEADLINE_TARGET = 0.005  # Solvency II's.

OpenUnitInterval = Annotated[Finite, Field(gt=0, lt=1)]


def _short_list(max_length: int) -> BeforeValidator:
    """Accepts a list of at most `max_length` numbers, or one number for a list of one."""

    def check(value: Any) -> Any:
        if isinstance(value, Sized) and not isinstance(value, str) and len(value) > max_length:
            raise InputError(f"takes at most {max_length} values in a report, not {len(value):,}.")
        return [value] if np.isscalar(value) else value

    return BeforeValidator(check)


class Settings(Keys):
    """The settings of a report, which `write_report` describes. What is left out is chosen from the model."""

    at: Annotated[List[Number], _short_list(MAX_ROWS)] | None = None
    horizon: Annotated[List[Positive], _short_list(MAX_HORIZONS)] | None = None
    target: Annotated[List[OpenUnitInterval], _short_list(MAX_ROWS)] | None = None
    tol: OpenUnitInterval = 1e-6
    paths: Number | None = None
    seed: Any = 1
    title: str | None = None

    @classmethod
    def noun(cls) -> str:
        """What a message calls one of these keys."""
        return "setting"


@dataclass(frozen=True)
class Case:
    """A model with the settings of its report. It is what every section is given.

    The main result is `quantity` with `options`, at the `points`. A family of models may override these three,
    `duration` and `side_tol` in a subclass.

    Attributes
    ----------
    model : Model
        The subject of the report.
    settings : Settings
        What the user has asked for.
    curves : dict
        The results that `curve` has computed, by their horizons.
    """

    model: Model
    settings: Settings
    curves: dict[float | None, Result] = field(default_factory=dict)

    @property
    def quantity(self) -> str:
        """The name of the main quantity. By default it is the model's first."""
        return self.model.quantity(None).name

    @property
    def options(self) -> dict[str, Any]:
        """The options of the main quantity."""
        return {}

    @cached_property
    def points(self) -> Array:
        """The points of the tables: the setting `at`, or else the quantity's default."""
        quantity = self.model.quantity(self.quantity)
        return self.model.points(quantity, self.settings.at, quantity.options.from_keys(self.options))

    @cached_property
    def main(self) -> Result:
        """The main result."""
        return self.model.solve(self.quantity, self.points, tol=self.settings.tol, **self.options)

    @cached_property
    def curve_points(self) -> Array:
        """The points, with each interval between them filled evenly. A single point is joined to 0."""
        points = np.unique(self.points)
        if len(points) == 1:
            points = np.union1d(points, 0.0)
        per_interval = math.ceil(CURVE_POINTS / len(points))
        filling = np.linspace(points[:-1], points[1:], per_interval, endpoint=False)
        return np.union1d(points, filling)

    def curve(self, horizon: float | None = None) -> Result:
        """The main quantity at `curve_points`, accurate enough to draw. A `horizon` replaces its options."""
        if horizon not in self.curves:
            options = self.options if horizon is None else {"horizon": horizon, "atol": HORIZON_ATOL}
            self.curves[horizon] = self.model.solve(self.quantity, self.curve_points, tol=CURVE_TOL, **options)
        return self.curves[horizon]

    @property
    def duration(self) -> float:
        """The model's own unit of time, such as the mean wait for a claim."""
        return 1.0

    @cached_property
    def horizons(self) -> list[float]:
        """The horizons in rising order. By default they are the powers of ten that hold about 10 to 1000 claims."""
        if self.settings.horizon:
            return sorted(set(self.settings.horizon))
        return sorted({nearest_power(claims * self.duration) for claims in CLAIMS_BY_HORIZON})

    @property
    def middle_horizon(self) -> float:
        """The horizon that the summary shows. Of two in the middle it is the shorter."""
        return self.horizons[(len(self.horizons) - 1) // 2]

    @property
    def targets(self) -> Array:
        """The probabilities for which a required capital is shown."""
        return np.array(self.settings.target or DEFAULT_TARGETS)

    @property
    def headline_target(self) -> int:
        """The position in `targets` of the one that the summary shows."""
        log_distances = np.abs(np.log(self.targets / HEADLINE_TARGET))
        return int(log_distances.argmin())

    @property
    def side_tol(self) -> float:
        """The tolerance of the results beside the main one."""
        return max(self.settings.tol, SIDE_TOL)

    def solve(self, quantity: str, at: Any = None, **options: Any) -> Result:
        """A result beside the main one: `Model.solve`, at the tolerance `side_tol`."""
        return self.model.solve(quantity, at, tol=self.side_tol, **options)

    @cached_property
    def keys(self) -> dict[str, Any]:
        """The model's keys as plain data, in alphabetical order."""
        return dict(sorted(plain(self.model).items()))

    @property
    def name(self) -> str:
        """The name by which a model file knows the model's class, or "". A subclass does not share its parent's."""
        return self.model.name if MODELS.get(self.model.name) is type(self.model) else ""

    @property
    def display_name(self) -> str:
        """`name`, or else the name of the Python class."""
        return self.name or type(self.model).__name__

    @property
    def is_shipped(self) -> bool:
        """Whether the model's class comes with this package, and is not the user's."""
        return type(self.model).__module__.startswith("problems.")

    @property
    def laws(self) -> dict[str, Distribution]:
        """Those of the model's keys whose values are laws."""
        return {key: law for key, law in self.model.given_keys().items() if isinstance(law, Distribution)}


def claims_files(model: Model) -> list[Path]:
    """The files from which the model has read observations, each once."""
    files = (law.file for law in observed_laws(model) if isinstance(law, Empirical))
    return list(dict.fromkeys(files))


def nearest_power(number: float) -> float:
    """The power of ten that is nearest to a positive number, on a logarithmic scale."""
    return float(f"1e{round(math.log10(number))}")
