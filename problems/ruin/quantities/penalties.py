"""Equations for the expected discounted penalty at ruin of Gerber and Shiu (1998).

A penalty w(before, deficit) depends on the capital just before ruin and on the deficit just after. With w₀ the
penalty for creeping to 0 without a jump, and claims X at the intensity λ, its expectation Φ solves

    (G − δ)Φ(u) = −λ·E[w(u, X − u) − w₀; X > u],    Φ = w₀ below 0.
"""

import math
from collections.abc import Callable

import numpy as np

from ie_solver import Equation, Law
from ie_solver.arrays import Array, Function, sample
from ie_solver.laws.expectations import Overshoot, overshoot_edges
from ie_solver.laws.tails import Tail
from ie_solver.numerics.piecewise import Piecewise, tabulate
from ie_solver.operators import Term
from problems.core.process import Process
from problems.core.solving import first_passage
from problems.errors import BadKey

BATCH = 20  # Capitals whose penalties share one table.
NEGLIGIBLE_SHARE = 1e-12  # Far out, the penalty times a power tail must have fallen to this share of its bulk.


def deficit_beyond(process: Process, level: float) -> Equation:
    """The equation for the probability of ruin with a deficit above the level."""

    def exceedance(term: Term, tail: Tail, capitals: Array) -> Array:
        assert term.law is not None
        return term.law.lower_tail(capitals + level)

    return _penalty_equation(process, exceedance, shift=level)


def expected_deficit(process: Process) -> Equation:
    """The equation for E[deficit; ruin]. Its forcing is the stop-loss transform E(X − u)₊ of the claims."""

    def stop_loss(term: Term, tail: Tail, capitals: Array) -> Array:
        return tail.stop_loss(capitals)

    return _penalty_equation(process, stop_loss)


def gerber_shiu(process: Process, penalty: Function, discount: float) -> Equation:
    """The equation for E[exp(−δT)·penalty(before, deficit); ruin], with the discount δ.

    Raises
    ------
    BadKey
        If the penalty is not real, or grows too fast for the tail of the claims.
    """
    dynamics = process.dynamics
    can_creep = dynamics.coefficient(2) != 0 or dynamics.coefficient(1) < 0
    creeping_penalty = float(_sample_penalty(penalty, np.zeros(1), np.zeros(1))[0]) if can_creep else 0.0
    tables = {term: _tabulate_jump_penalty(penalty, creeping_penalty, term, tail) for term, tail in dynamics.falls}

    def from_table(term: Term, tail: Tail, capitals: Array) -> Array:
        return tables[term](capitals)

    return _penalty_equation(process, from_table, discount=discount, creeping_penalty=creeping_penalty)


def _penalty_equation(
    process: Process,
    jump_penalty: Callable[[Term, Tail, Array], Array],
    *,
    shift: float = 0.0,
    discount: float = 0.0,
    creeping_penalty: float = 0.0,
) -> Equation:
    """The equation of this module, where `jump_penalty(term, tail, u)` is E[w(u, X − u) − w₀; X > u].

    That is taken to be smooth except where u + `shift` is an atom or a kink of the claims.
    """
    dynamics = process.dynamics

    def forcing(capitals: Array) -> Array:
        total = np.zeros((dynamics.count, len(capitals)))
        for term, tail in dynamics.falls:
            intensities = term.matrix(dynamics.count).sum(axis=1)
            penalties = term.coefficient(capitals) * jump_penalty(term, tail, capitals)
            total -= np.outer(intensities, penalties)
        return total

    breaks_by_law = [_loss_breaks(term.law) - shift for term, _ in dynamics.falls if term.law]
    breaks = np.concatenate([[], *breaks_by_law])
    return first_passage(process, discount, forcing, below=creeping_penalty, breaks=breaks[breaks > 0])


def _loss_breaks(jump: Law) -> Array:
    """The atoms and kinks of the loss that a jump brings."""
    return -np.append(jump.atoms[0], jump.kinks)


def _sample_penalty(penalty: Function, before: Array, deficit: Array) -> Array:
    values = sample(penalty, before, deficit, name="penalty")
    if np.iscomplexobj(values):
        raise BadKey("penalty", "must return real numbers.")
    return values


def _tabulate_jump_penalty(penalty: Function, creeping_penalty: float, term: Term, tail: Tail) -> Piecewise:
    """The table of u ↦ E[w(u, X − u) − w₀; X > u]. At each u the penalty is itself tabulated over the deficit."""
    assert term.law is not None
    jumps, masses = term.law.atoms
    overshoot = Overshoot(tail, -jumps, masses)
    deficit_edges = overshoot_edges(tail)

    def for_batch(capitals: Array) -> list[Array]:
        def penalties(deficits: Array) -> Array:
            return _sample_penalty(penalty, capitals[:, None, None], deficits)

        table = tabulate(penalties, deficit_edges, 1e-16)
        table.coefficients[..., 0] -= creeping_penalty  # The constant term of every piece.
        expectations = []
        for coefficients, capital in zip(table.coefficients, capitals[:, None], strict=True):
            of_deficit = Piecewise(table.edges, coefficients, table.misfit)
            expectations.append(overshoot.expectation(of_deficit, capital))
        return expectations

    def jump_penalty(capitals: Array) -> Array:
        batches = np.array_split(capitals.ravel(), math.ceil(capitals.size / BATCH))
        expectations = [expectation for batch in batches for expectation in for_batch(batch)]
        return np.reshape(expectations, capitals.shape)

    _require_finite_mean(penalty, tail)
    breaks = _loss_breaks(term.law)
    inner_breaks = breaks[(breaks > 0) & (breaks < deficit_edges[-1])]
    return tabulate(jump_penalty, np.union1d(deficit_edges[::2], inner_breaks), 1e-17)


def _require_finite_mean(penalty: Function, tail: Tail) -> None:
    """Refuse a penalty whose product with a power tail has not died away near the end of the tail's table."""
    deficits = np.array([tail.bulk, overshoot_edges(tail)[-1] / 2])
    # The capital before ruin is first held fixed, and then grows with the deficit.
    for before in (np.full(2, tail.bulk), deficits):
        near, far = np.abs(_sample_penalty(penalty, before, deficits)) * tail.table(deficits)
        is_power_tail = tail.exponent < math.inf
        if is_power_tail and far > NEGLIGIBLE_SHARE * max(near, tail.table(deficits[:1])[0]):
            raise BadKey("penalty", "it grows too fast for the claims' tail: its mean is infinite, or nearly so.")
