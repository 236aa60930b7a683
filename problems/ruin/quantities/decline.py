"""The time of certain ruin from a large capital, where the rates do not depend on the capital.

Its moments Mₖ then grow like polynomials, which cancel in the variance and have no limit at infinity. Wald's
identities give those polynomials, and only the bounded rest is solved for. With m the speed of decline,

    f = (u + h)/m solves G f = −1,    q = (u² + 2(h + κ)u + b)/m² solves G q = −2f,

for vectors h and b over the states. Then M₁ = f − g₁ and M₂ = q − g₂, where G g₁ = 0 and G g₂ = −2g₁, and g₁ and g₂
equal f and q below 0.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ie_solver.arrays import EPSILON, Array
from problems.core.process import Dynamics, Process
from problems.core.quantity import Answer, Request
from problems.core.solving import first_passage, moment_equation, solve

ROUNDING = 4 * EPSILON
FAR = 3  # In lengths over which the decline and the noise are alike. Nearer, the polynomials cancel against the rest.


@dataclass(frozen=True)
class Decline:
    """m, h, κ and b. `doubt` is the relative error of m."""

    speed: float
    heads: Array
    length: float
    constants: Array
    doubt: float

    @property
    def threshold(self) -> float:
        """The capital from which the polynomials lead."""
        return FAR * (self.length + float(np.ptp(self.heads)))

    def lowered(self, shift: float) -> "Decline":
        """h may move by any constant."""
        constants = self.constants - 2 * shift * self.heads
        return replace(self, heads=self.heads - shift, constants=constants)

    def first(self, capitals: Array) -> Array:
        """m·f."""
        return np.add.outer(self.heads, capitals)

    def second(self, capitals: Array) -> Array:
        """m²·q."""
        linear = np.multiply.outer(2 * (self.heads + self.length), capitals)
        return (linear.T + self.constants).T + capitals**2


def find_decline(process: Process) -> Decline | None:
    """None unless the capital declines at a constant speed, with a finite variance."""
    dynamics = process.dynamics
    if process.regime.trend >= 0 or not dynamics.is_homogeneous:
        return None
    tails = [tail for _, tail in dynamics.falls + dynamics.rises]
    if any(tail.moment(2) == math.inf for tail in tails):
        return None
    law, (net, gross), (square, _) = dynamics.stationary, _moment_rates(dynamics, 1), _moment_rates(dynamics, 2)
    speed = -float(law @ net.sum(axis=1))
    # The chain's generator is singular; this picks the solutions whose mean is 0.
    deviation = np.outer(np.ones(len(law)), law) * (np.abs(dynamics.switching).max() or 1.0) - dynamics.switching
    heads = np.linalg.solve(deviation, net.sum(axis=1) + speed)
    noise = 2 * speed * heads + 2 * net @ heads + square.sum(axis=1)
    length = float(law @ noise) / (2 * speed)
    constants = np.linalg.solve(deviation, noise + 2 * length * net.sum(axis=1))
    sizes = float(law @ (gross.sum(axis=1) + np.abs(dynamics.switching) @ np.abs(heads)))
    doubt = (ROUNDING + max((tail.uncertainty for tail in tails), default=0.0)) * sizes / speed
    return Decline(speed, heads, length, constants, doubt)


def _moment_rates(dynamics: Dynamics, order: int) -> tuple[Array, Array]:
    """The rates [state, state] at which this power of the capital's change accrues; and the same without signs."""
    count = dynamics.count
    motions = [term for term in dynamics.terms if term.kind == "derivative" and term.order == order]
    parts = [order * term.matrix(count) for term in motions]
    for side, jumps in ((-1, dynamics.falls), (1, dynamics.rises)):
        parts += [term.matrix(count) * side**order * tail.moment(order) for term, tail in jumps]
    nothing = np.zeros((count, count))
    return sum(parts, nothing), sum(map(np.abs, parts), nothing)


def far_statistic(process: Process, decline: Decline, order: int, floor: float, request: Request) -> Answer:
    """The mean (order 1) or the variance (order 2) of the time of ruin."""
    rows, at, count = process.start.rows, request.at, process.dynamics.count
    # An error in m·g₁ counts against the capital in the mean, and against κ in the variance.
    allowed = request.tol * (at.min() if order == 1 else decline.length) / 4
    solution = solve(first_passage(process, below=decline.first), request, allowed)
    if order == 2:  # g₂ stays bounded only if g₁ tends to 0.
        decline = decline.lowered(float(rows[0] @ np.atleast_1d(solution(at.max()))))
        unit = decline.length

        def below(capitals: Array) -> Array:
            return np.concatenate([decline.first(capitals), decline.second(capitals) / unit])

        solution = solve(moment_equation(process, [2 * decline.speed / unit], 0.0, below), request, allowed)
    rests, errors = (rows @ part.reshape(order, count, -1) for part in solution.evaluate(at))
    heads = (rows @ decline.heads)[:, None] - rests[0]
    values, error = at + heads, errors[0]
    if order == 2:
        parts = [
            2 * at * (decline.length + rests[0]),
            (rows @ decline.constants)[:, None],
            -unit * rests[1],
            -(heads**2),
        ]
        error = (2 * values + error) * error + unit * errors[1] + ROUNDING * sum(map(np.abs, parts))
        values = sum(parts[1:], parts[0])
    error, scale = error + (2 * order - 1) * decline.doubt * np.abs(values), decline.speed**-order
    return Answer(scale * values, scale * error, floor, process.regime.notes, solution.stop_reason, solution.solver)
