"""Phase-type laws and flows of arrivals, read from a model's keys."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from benchmarks.audit.oracles.digits import Matrix, exactly, identity, normalised, solved

Keys = dict[str, Any]


@dataclass(frozen=True)
class Phases:
    initial: Matrix
    rates: Matrix

    @classmethod
    def of(cls, law: "Keys | Phases") -> "Phases":
        if isinstance(law, Phases):
            return law
        if law["dist"] == "phase-type":
            return cls(normalised(law["initial"]), exactly(law["generator"]))
        if law["dist"] == "mixture":
            parts = [cls.of(part) for part in law["components"]]
            starts = [weight * part.initial for weight, part in zip(normalised(law["weights"]), parts, strict=True)]
            return cls(np.concatenate(starts), block_diag(*(part.rates for part in parts)) * Decimal(1))
        size, scale = (1, law["mean"]) if law["dist"] == "exponential" else (law["shape"], law["scale"])
        return cls(identity(size)[0], exactly(np.eye(size, k=1) - np.eye(size)) / Decimal(scale))

    @property
    def ones(self) -> Matrix:
        return exactly(np.ones(len(self.rates)))

    @property
    def exits(self) -> Matrix:
        return -self.rates.sum(axis=1)

    @property
    def remaining(self) -> Matrix:
        """The mean of what is left, from each phase."""
        return solved(-self.rates, self.ones)

    @property
    def mean(self) -> Decimal:
        return self.initial @ self.remaining


@dataclass(frozen=True)
class Arrivals:
    """`quiet` holds the rates without an event, and `before @ after` those with one. `starts` has a row a result."""

    quiet: Matrix
    before: Matrix
    after: Matrix
    starts: Matrix

    @classmethod
    def of(cls, keys: Keys, kind: str) -> "Arrivals":
        if kind == "claim" and "wait_time" in keys:
            wait = Phases.of(keys["wait_time"])
            return cls(wait.rates, wait.exits[:, None], wait.initial[None], wait.initial[None])
        intensities = exactly(np.atleast_1d(keys.get(f"{kind}_intensity", 0)))
        switching, unit = exactly(keys.get(f"{kind}_generator", [[0]])), identity(len(intensities))
        switching -= np.diag(switching.sum(axis=1))
        starts = np.vstack([stationary(switching), unit]) if f"{kind}_generator" in keys else unit
        active = intensities > 0
        return cls(switching - np.diag(intensities), (unit * intensities)[:, active], unit[active], starts)

    @property
    def intensity(self) -> Decimal:
        return stationary(self.quiet + self.before @ self.after) @ self.before.sum(axis=1)


def stationary(generator: Matrix) -> Matrix:
    equations = generator.T.copy()
    equations[0] = Decimal(1)
    return solved(equations, identity(len(generator))[0])


def expected_flow(keys: Keys, kind: str) -> Decimal:
    """The money that a kind of arrival moves in a unit of time."""
    return Arrivals.of(keys, kind).intensity * Phases.of(keys[f"{kind}_size"]).mean
