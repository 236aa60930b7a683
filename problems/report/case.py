"""What a report is asked, and the answers that several sections share."""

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

MAX_ROWS, MAX_HORIZONS = 200, 6  # What a page holds.
SIDE_TOL = 1e-3  # For the tables beside the main result, unless that is looser.
CURVE_POINTS, CURVE_TOL = 121, 1e-2  # The eye sees no more.
HORIZON_CLAIMS = 10, 100, 1000
HORIZON_ATOL = 1e-7  # No smaller probability matters to a reader, and inversion is slow to resolve one.
TARGETS = 0.1, 0.05, 0.01, 0.005, 0.001
HEADLINE_TARGET = 0.005  # Solvency II's.

Share = Annotated[Finite, Field(gt=0, lt=1)]


def _listed(most: int) -> BeforeValidator:
    """One number stands for a list of one."""

    def check(value: Any) -> Any:
        if isinstance(value, Sized) and not isinstance(value, str) and len(value) > most:
            raise InputError(f"takes at most {most} values in a report, not {len(value):,}.")
        return [value] if np.isscalar(value) else value

    return BeforeValidator(check)


class Settings(Keys):
    """What is left out is chosen from the model."""

    at: Annotated[List[Number], _listed(MAX_ROWS)] | None = None
    horizon: Annotated[List[Positive], _listed(MAX_HORIZONS)] | None = None
    target: Annotated[List[Share], _listed(MAX_ROWS)] | None = None
    tol: Share = 1e-6
    paths: Number | None = None
    seed: Any = 1
    title: str | None = None

    @classmethod
    def noun(cls) -> str:
        return "setting"


@dataclass(frozen=True)
class Case:
    """The main result is the model's first quantity, at the `points`."""

    model: Model
    settings: Settings
    curves: dict[float | None, Result] = field(default_factory=dict)

    @property
    def quantity(self) -> str:
        return self.model.quantity(None).name

    @property
    def options(self) -> dict[str, Any]:
        return {}

    @cached_property
    def points(self) -> Array:
        quantity = self.model.quantity(self.quantity)
        return self.model.points(quantity, self.settings.at, quantity.options.from_keys(self.options))

    @cached_property
    def main(self) -> Result:
        return self.model.solve(self.quantity, self.points, tol=self.settings.tol, **self.options)

    @cached_property
    def curve_points(self) -> Array:
        """The points, with each gap between them filled evenly."""
        points = np.unique(self.points)
        points = np.union1d(points, 0.0) if len(points) == 1 else points
        filling = np.linspace(points[:-1], points[1:], math.ceil(CURVE_POINTS / len(points)), endpoint=False)
        return np.union1d(points, filling)

    def curve(self, horizon: float | None = None) -> Result:
        """The main quantity, or the same by another horizon, at many points."""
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
        """By default, the powers of ten that hold about 10, 100 and 1000 claims."""
        return sorted(set(self.settings.horizon or (nearest_power(count * self.duration) for count in HORIZON_CLAIMS)))

    @property
    def middle_horizon(self) -> float:
        return self.horizons[(len(self.horizons) - 1) // 2]

    @property
    def targets(self) -> Array:
        return np.array(self.settings.target or TARGETS)

    @property
    def headline_target(self) -> int:
        """The position of the target that the summary shows."""
        return int(np.abs(np.log(self.targets / HEADLINE_TARGET)).argmin())

    @property
    def side_tol(self) -> float:
        return max(self.settings.tol, SIDE_TOL)

    def solve(self, quantity: str, at: Any = None, **options: Any) -> Result:
        """A result beside the main one."""
        return self.model.solve(quantity, at, tol=self.side_tol, **options)

    @cached_property
    def keys(self) -> dict[str, Any]:
        return dict(sorted(plain(self.model).items()))

    @property
    def name(self) -> str:
        """The name that a model file knows this class by, if any. A subclass does not share its parent's."""
        return self.model.name if MODELS.get(self.model.name) is type(self.model) else ""

    @property
    def is_shipped(self) -> bool:
        return type(self.model).__module__.startswith("problems.")

    @property
    def laws(self) -> dict[str, Distribution]:
        return {key: law for key, law in self.model.given_keys().items() if isinstance(law, Distribution)}


def claims_files(model: Model) -> list[Path]:
    return list(dict.fromkeys(law.file for law in observed_laws(model) if isinstance(law, Empirical)))


def nearest_power(number: float) -> float:
    return float(f"1e{round(math.log10(number))}")


def words(key: str) -> str:
    return key.replace("_", " ").replace("-", " ")
