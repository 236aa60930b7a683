"""Numbers that are measured of the stationary law."""

from dataclasses import dataclass

import numpy as np

from ie_solver.arrays import EPSILON, Array
from ie_solver.panels.solution import ROUNDING
from ie_solver.stationary.law import MeshLaw, Sum


@dataclass
class Found:
    """Values [row, point], and the error that each cause adds, [cause, row, column]. Points share their `columns`."""

    values: Array
    shares: Array
    columns: Array

    @classmethod
    def single(cls, law: MeshLaw, found: Sum, order: int = 0) -> "Found":
        shares = law.shares(found.entries[1:], order)
        shares[ROUNDING] += 8 * EPSILON * abs(found.entries[0])
        return cls(found.entries[:1, None], shares[:, None, None], np.zeros(1, int))

    @property
    def errors(self) -> Array:
        return self.shares.sum(0)[:, self.columns]


def mass(law: MeshLaw) -> Sum:
    return law.expectation(law.system.one(np.ones(law.system.shape[1], bool)))


def probability(law: MeshLaw, regime: int) -> Found:
    return Found.single(law, law.expectation(law.system.one(law.system.regime == regime)) / mass(law))


def mean(law: MeshLaw, origin: float) -> Found:
    system, grid = law.system, law.system.grid
    place = np.zeros(system.shape)
    place[..., 0], place[..., 1] = (grid.edges[:-1] + grid.widths / 2)[system.panel], grid.widths[system.panel] / 2
    found = Found.single(law, law.expectation(place, order=1) / mass(law), order=1)
    found.values -= origin
    found.shares[ROUNDING] += EPSILON * (8 * np.abs(law.laws[0] * place).sum() / mass(law).entries[0] + abs(origin))
    return found
