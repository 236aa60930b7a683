"""Equations for a penalty that is paid at ruin. Its expected rate, claim by claim, is their forcing."""

import math
from collections.abc import Callable

import numpy as np

from ie_solver import Equation
from ie_solver.arrays import Array, Function, sample
from ie_solver.laws.expectations import Overshoot, depths
from ie_solver.laws.tails import Tail
from ie_solver.numerics.piecewise import Piecewise, tabulate
from ie_solver.operators import Term
from problems.core.process import Process
from problems.core.solving import first_passage
from problems.errors import BadKey

BATCH = 20  # Capitals whose penalties share one table.


def _charged(
    process: Process,
    expected: Callable[[Term, Tail, Array], Array],
    shift: float,
    discount: float,
    creeping: float,
) -> Equation:
    """`expected` is the mean penalty of one jump from each capital; `creeping` that of reaching 0 without a jump."""
    dynamics = process.dynamics

    def forcing(capitals: Array) -> Array:
        total = np.zeros((dynamics.count, len(capitals)))
        for term, tail in dynamics.falls:
            charges = term.coefficient(capitals) * expected(term, tail, capitals)
            total -= np.outer(term.matrix(dynamics.count).sum(axis=1), charges)
        return total

    laws = [term.law for term, _ in dynamics.falls if term.law]
    breaks = np.concatenate([[], *(-np.append(law.atoms[0], law.kinks) - shift for law in laws)])
    return first_passage(process, discount, forcing, below=creeping, breaks=breaks[breaks > 0])


def deficit_beyond(process: Process, level: float) -> Equation:
    """The penalty is 1 where the deficit exceeds the level."""

    def exceeds(term: Term, _: Tail, capitals: Array) -> Array:
        assert term.law is not None
        return term.law.lower_tail(capitals + level)

    return _charged(process, exceeds, level, 0.0, 0.0)


def deficit_itself(process: Process) -> Equation:
    return _charged(process, lambda _, tail, capitals: tail.stop_loss(capitals), 0.0, 0.0, 0.0)


def gerber_shiu(process: Process, penalty: Function, discount: float) -> Equation:
    """`penalty(before, deficit)` takes the capital just before ruin, and the deficit just after."""
    creeping = 0.0
    if process.dynamics.coefficient(2) or process.dynamics.coefficient(1) < 0:
        creeping = float(_sampled(penalty, np.zeros(1), np.zeros(1))[0])
    tables = {term: _expected_penalty(penalty, creeping, term, tail) for term, tail in process.dynamics.falls}
    return _charged(process, lambda term, _, capitals: tables[term](capitals), 0.0, discount, creeping)


def _sampled(penalty: Function, before: Array, deficit: Array) -> Array:
    values = sample(penalty, before, deficit, name="penalty")
    if np.iscomplexobj(values):
        raise BadKey("penalty", "must return real numbers.")
    return values


def _expected_penalty(penalty: Function, creeping: float, term: Term, tail: Tail) -> Piecewise:
    """u ↦ E[penalty(u, X − u) − creeping; X > u]."""
    assert term.law is not None
    overshoot, edges = Overshoot(tail, -term.law.atoms[0], term.law.atoms[1]), depths(tail)

    def expected_for(batch: Array) -> list[Array]:
        table = tabulate(lambda deficits: _sampled(penalty, batch[:, None, None], deficits), edges, 1e-16)
        table.coefficients[..., 0] -= creeping
        penalties = (Piecewise(table.edges, pieces, table.misfit) for pieces in table.coefficients)
        return [overshoot.expectation(one, level) for one, level in zip(penalties, batch[:, None], strict=True)]

    def expected(capitals: Array) -> Array:
        batches = np.array_split(capitals.ravel(), math.ceil(capitals.size / BATCH))
        return np.reshape([value for batch in batches for value in expected_for(batch)], capitals.shape)

    _require_finite_mean(penalty, tail)
    breaks = -np.append(term.law.atoms[0], term.law.kinks)
    return tabulate(expected, np.union1d(edges[::2], breaks[(breaks > 0) & (breaks < edges[-1])]), 1e-17)


def _require_finite_mean(penalty: Function, tail: Tail) -> None:
    """Far out, the penalty times the claims' tail must have died away."""
    sizes = np.array([tail.bulk, depths(tail)[-1] / 2])
    for before in (0 * sizes + tail.bulk, sizes):
        near, far = np.abs(_sampled(penalty, before, sizes)) * tail.table(sizes)
        if tail.exponent < math.inf and far > 1e-12 * max(near, tail.table(sizes[:1])[0]):
            raise BadKey("penalty", "it grows too fast for the claims' tail: its mean is infinite, or nearly so.")
