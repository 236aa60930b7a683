"""The time of certain ruin from a large capital, where the rates do not depend on the capital.

Its moments Mₖ then grow like polynomials, which cancel in the variance and have no limit at infinity. Wald's
identities give those polynomials, and only the bounded remainders are solved for. With m the speed of decline,

    f = (u + h)/m solves G f = −1,    q = (u² + 2(h + κ)u + b)/m² solves G q = −2f,

for a number κ and vectors h and b over the components. Then M₁ = f − g₁ and M₂ = q − g₂, where G g₁ = 0 and
G g₂ = −2g₁, and g₁ and g₂ equal f and q below 0.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from ie_solver import Solution
from ie_solver.arrays import EPSILON, Array
from problems.core.process import Dynamics, Process
from problems.core.quantity import Answer, Request
from problems.core.solving import first_passage, moment_equation, solve

ROUNDING = 4 * EPSILON  # Of a short sum of products.
FAR_LENGTHS = 3  # In units of κ. From nearer to 0, the polynomials cancel against the remainders.


@dataclass(frozen=True)
class WaldPolynomials:
    """The coefficients of f and q.

    Attributes
    ----------
    speed : float
        m, the mean loss per unit of time.
    offsets : ndarray, [component]
        h, what a start in each component is worth in capital.
    diffusion_length : float
        κ, half the variance rate over m: the distance over which the decline and the noise are alike.
    constants : ndarray, [component]
        b.
    speed_error : float
        A bound on the relative error of m.
    """

    speed: float
    offsets: Array
    diffusion_length: float
    constants: Array
    speed_error: float

    @property
    def threshold(self) -> float:
        """The capital from which the polynomials outweigh the remainders."""
        return FAR_LENGTHS * (self.diffusion_length + float(np.ptp(self.offsets)))

    def lowered(self, shift: float) -> "WaldPolynomials":
        """The polynomials with h − shift in place of h, which is determined only up to a constant."""
        constants = self.constants - 2 * shift * self.offsets
        return replace(self, offsets=self.offsets - shift, constants=constants)

    def first(self, capitals: Array) -> Array:
        """m·f, as [component, capital]."""
        return np.add.outer(self.offsets, capitals)

    def second(self, capitals: Array) -> Array:
        """m²·q, as [component, capital]."""
        linear = np.multiply.outer(2 * (self.offsets + self.diffusion_length), capitals)
        return (linear.T + self.constants).T + capitals**2


def find_wald_polynomials(process: Process) -> WaldPolynomials | None:
    """The polynomials, or None unless the capital declines at a constant speed and with a finite variance.

    With Q the generator of the chain, π its stationary law, and D₁ and D₂ the matrices of `_moment_rates`,

        m = −π·D₁·1,    −Q h = D₁·1 + m,    κ = π·v/(2m),    −Q b = v + 2κ·D₁·1,

    where v = 2m·h + 2·D₁h + D₂·1.
    """
    dynamics = process.dynamics
    if process.regime.trend >= 0 or not dynamics.is_homogeneous:
        return None
    tails = [tail for _, tail in dynamics.falls + dynamics.rises]
    if any(tail.moment(2) == math.inf for tail in tails):
        return None

    law = dynamics.stationary
    first_rates, unsigned_first_rates = _moment_rates(dynamics, 1)
    second_rates, _ = _moment_rates(dynamics, 2)
    drifts = first_rates.sum(axis=1)
    speed = -float(law @ drifts)

    # Q is singular. Adding a multiple of 1·π picks the solutions whose stationary mean is 0.
    largest_rate = np.abs(dynamics.switching).max() or 1.0
    poisson_matrix = np.outer(np.ones(len(law)), law) * largest_rate - dynamics.switching
    offsets = np.linalg.solve(poisson_matrix, drifts + speed)
    variance_rates = 2 * speed * offsets + 2 * first_rates @ offsets + second_rates.sum(axis=1)
    diffusion_length = float(law @ variance_rates) / (2 * speed)
    constants = np.linalg.solve(poisson_matrix, variance_rates + 2 * diffusion_length * drifts)

    # The speed is a difference of flows of money, each of which is rounded and rests on a tabulated tail.
    gross_flow = float(law @ (unsigned_first_rates.sum(axis=1) + np.abs(dynamics.switching) @ np.abs(offsets)))
    flow_error = ROUNDING + max((tail.uncertainty for tail in tails), default=0.0)
    speed_error = flow_error * gross_flow / speed
    return WaldPolynomials(speed, offsets, diffusion_length, constants, speed_error)


def _moment_rates(dynamics: Dynamics, order: int) -> tuple[Array, Array]:
    """The rates [component, component] at which the power 1 or 2 of the capital's change accrues.

    The second matrix sums the same contributions without their signs.
    """
    count = dynamics.count
    contributions = [order * term.matrix(count) for term in dynamics.derivatives(order)]
    for sign, jumps in ((-1, dynamics.falls), (1, dynamics.rises)):
        contributions += [term.matrix(count) * sign**order * tail.moment(order) for term, tail in jumps]
    zeros = np.zeros((count, count))
    return sum(contributions, zeros), sum(map(np.abs, contributions), zeros)


def far_mean(process: Process, wald: WaldPolynomials, atol: float, request: Request) -> Answer:
    """The mean time of ruin M₁ = (u + h − m·g₁)/m, at capitals beyond the threshold of `wald`."""
    rows = process.start.rows
    remainder_atol = request.tol * request.at.min() / 4  # An error in m·g₁ counts against the capital.
    solution = solve(first_passage(process, below=wald.first), request, remainder_atol)
    (remainder,), (remainder_error,) = _remainders(process, solution, request.at, 1)

    offset = (rows @ wald.offsets)[:, None] - remainder
    distance = request.at + offset
    error = remainder_error + wald.speed_error * np.abs(distance)
    scale = wald.speed**-1
    return Answer(scale * distance, scale * error, atol, process.regime.notes, solution.stop_reason, solution.solver)


def far_variance(process: Process, wald: WaldPolynomials, atol: float, request: Request) -> Answer:
    """The variance M₂ − M₁² of the time of ruin, at capitals beyond the threshold of `wald`.

    The terms in u² and in h·u cancel exactly, which leaves

        m²·variance = 2u(κ + m·g₁) + b − m²·g₂ − (h − m·g₁)².
    """
    rows = process.start.rows
    at = request.at
    length = wald.diffusion_length
    remainder_atol = request.tol * length / 4  # An error in m·g₁ counts against κ.

    # g₂ stays bounded only if g₁ tends to 0, so the limit of m·g₁ is first taken out of h.
    solution = solve(first_passage(process, below=wald.first), request, remainder_atol)
    limit = float(rows[0] @ np.atleast_1d(solution(at.max())))
    wald = wald.lowered(limit)

    # The unknowns are m·g₁ and m²·g₂/κ, which are both amounts of money.
    def below(capitals: Array) -> Array:
        return np.concatenate([wald.first(capitals), wald.second(capitals) / length])

    equation = moment_equation(process, [2 * wald.speed / length], 0.0, below)
    solution = solve(equation, request, remainder_atol)
    (first, second), (first_error, second_error) = _remainders(process, solution, at, 2)

    offset = (rows @ wald.offsets)[:, None] - first
    terms = [2 * at * (length + first), (rows @ wald.constants)[:, None], -length * second, -(offset**2)]
    variance = sum(terms[1:], terms[0])

    squared_mean_error = (2 * (at + offset) + first_error) * first_error  # (x + e)² − x²
    rounding = ROUNDING * sum(map(np.abs, terms))
    error_from_speed = 3 * wald.speed_error * np.abs(variance)  # The variance goes like m⁻³.
    error = squared_mean_error + length * second_error + rounding + error_from_speed
    scale = wald.speed**-2
    return Answer(scale * variance, scale * error, atol, process.regime.notes, solution.stop_reason, solution.solver)


def _remainders(process: Process, solution: Solution, at: Array, moments: int) -> tuple[Array, Array]:
    """The solution's values and errors as [moment, row, capital]."""
    rows = process.start.rows
    shape = (moments, process.dynamics.count, -1)
    values, errors = solution.evaluate(at)
    return rows @ values.reshape(shape), rows @ errors.reshape(shape)
