"""Ruin with phase-type sizes and constant rates, where the equation is a system of ODEs in the capital.

A size adds the unknowns E Φ(u ± what is left of it), one for each phase. Those of the claims are known at capital 0,
as is Φ itself under a diffusion, and they fix the decaying solution.
"""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from benchmarks.audit.oracles.digits import Flow, Matrix, decaying_modes, identity, norm, solved
from benchmarks.audit.oracles.phases import Arrivals, Keys, Phases, expected_flow

NEARLY_NOTHING = Decimal("1e-32")  # This discount per claim stands for 0, and tells the constant mode where it belongs.
SQUARINGS = 100  # Of a matrix, to leave only its largest eigenvalue.


class Surplus:
    """Any of the ruin models without interest or volatility."""

    def __init__(self, keys: Keys) -> None:
        self.keys, self.size = keys, Phases.of(keys["claim_size"])
        self.claims, self.premiums = Arrivals.of(keys, "claim"), Arrivals.of(keys, "premium")
        self.spread = Decimal(keys.get("diffusion", 0)) ** 2 / 2
        self.drift = Decimal(keys.get("premium_rate", 0))
        if "loading" in keys:
            self.drift = (1 + Decimal(keys["loading"])) * expected_flow(keys, "claim")
        self.least_discount = NEARLY_NOTHING * self.claims.intensity

    @property
    def starts(self) -> Matrix:
        first, second = self.premiums.starts, self.claims.starts
        whole = np.kron(first[:1], second[:1])
        if len(first) == len(second) == 1:
            return whole
        return np.vstack([whole, np.kron(first[len(first) > 1 :], second[len(second) > 1 :])])

    def system(self, discount: Decimal) -> tuple[Matrix, Matrix]:
        """The matrix of the ODEs, and the map from their unknowns to Φ."""
        outer, inner = identity(len(self.premiums.quiet)), identity(len(self.claims.quiet))
        states, kinds = len(outer) * len(inner), len(outer) * len(self.claims.after)
        fund, gain = (Phases.of(self.keys[key]) if key in self.keys else None for key in ("fund_size", "premium_size"))
        sizes = [
            kinds * len(self.size.rates),
            states * bool(self.spread or self.drift),
            states * bool(self.spread),
            kinds * len(fund.rates) if fund else 0,
            len(self.premiums.after) * len(inner) * len(gain.rates) if gain else 0,
        ]
        fallen, value, slope, funded, risen = np.split(identity(sum(sizes)), np.cumsum(sizes)[:-1])
        landed = _mixed(self.size, fallen)
        jumps = np.kron(outer, self.claims.before) @ (_mixed(fund, funded) if fund else landed)
        if gain:
            jumps = jumps + np.kron(self.premiums.before, inner) @ _mixed(gain, risen)
        quiet = np.kron(self.premiums.quiet, inner) + np.kron(outer, self.claims.quiet) - discount * identity(states)
        if self.spread:
            motion = [slope, -(self.drift * slope + quiet @ value + jumps) / self.spread]
        elif self.drift:
            motion = [-(quiet @ value + jumps) / self.drift]
        else:
            motion, value = [], -solved(quiet, jumps)
        rows = [_change(self.size, fallen, np.kron(outer, self.claims.after) @ value), *motion]
        rows += [-_change(fund, funded, landed)] if fund else []
        rows += [-_change(gain, risen, np.kron(self.premiums.after, inner) @ value)] if gain else []
        return np.vstack(rows), value


def _mixed(size: Phases, unknowns: Matrix) -> Matrix:
    """The mean over a whole size."""
    return np.kron(identity(len(unknowns) // len(size.rates)), size.initial[None]) @ unknowns


def _change(size: Phases, unknowns: Matrix, source: Matrix) -> Matrix:
    """The derivative of E source(u − what is left of a size)."""
    return np.kron(identity(len(source)), size.rates) @ unknowns + np.kron(source, size.exits[:, None])


class Passage:
    """E[exp(−discount·T)·penalty]. `penalty` is its mean from each phase of a claim, `creeping` its value at 0."""

    def __init__(self, model: Surplus, discount: float | Decimal = 0, penalty: Matrix = None, creeping: int = 1):
        matrix, value = model.system(Decimal(discount) + model.least_discount)
        kinds = len(model.premiums.quiet) * len(model.claims.after)
        by_phase = np.tile(model.size.ones if penalty is None else penalty, kinds)
        self.known = np.append(by_phase, [Decimal(creeping)] * len(value) * bool(model.spread))
        modes = decaying_modes(matrix, len(self.known))
        self.flow, self.rows = Flow(matrix[: len(self.known)] @ modes), model.starts @ value @ modes

    def __call__(self, capitals: Sequence[float | Decimal]) -> Matrix:
        """[start, capital]."""
        return self.rows @ np.column_stack([self.flow(capital, self.known) for capital in capitals])

    @property
    def decay(self) -> Decimal:
        """The rate of the slowest mode."""
        power = lengths = solved(-self.flow.matrix, identity(len(self.known)))
        for _ in range(SQUARINGS):
            power = power @ power / norm(power) ** 2
        return power.trace() / (power @ lengths).trace()


def time_moments(model: Surplus, capitals: Sequence[float | Decimal], order: int) -> Matrix:
    """The mean (order 1) or the variance (order 2) of T given ruin, as differences in the discount."""
    step = model.least_discount
    values = np.array([Passage(model, index * step)(capitals) for index in range(order + 1)])
    mean = (1 - values[1] / values[0]) / step
    return mean if order == 1 else (values[0] - 2 * values[1] + values[2]) / values[0] / step**2 - mean**2
