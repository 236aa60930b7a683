"""The numbers that formulas are made of, and how their errors reach the result."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ie_solver.arrays import EPSILON, Array
from problems.core.estimate import Estimate, Unmet
from problems.core.process import Process
from problems.distributions import Distribution
from problems.distributions.transforms import ROUNDING, recognised
from problems.ruin.models.loaded import LoadedModel
from problems.ruin.models.parts import Arrivals
from problems.ruin.quantities.exponents import require_uncertain_ruin

MOMENT_NAMES = {1: "mean", 2: "second moment", 3: "third moment"}

# Each input is moved downwards only, and a curved formula changes more on the other side.
# Held by test_propagation_covers_the_steeper_side_of_an_input.
ONE_SIDED_SAFETY_FACTOR = 2


def propagate(formula: Callable[..., Any], **inputs: Estimate) -> Estimate:
    """Evaluate a formula, and propagate the errors of its inputs by one finite difference each.

    Parameters
    ----------
    formula : callable
        Takes the inputs' values by name. It returns values, or an `Estimate` if it has an error of its own.
    **inputs : Estimate
        Each is moved in turn by its error and its rounding.

    Returns
    -------
    Estimate
        The error is the sum of the changes, the formula's own error and its rounding.
    """
    central = {name: np.float64(entry.value) for name, entry in inputs.items()}

    def evaluate(arguments: dict[str, Any]) -> Estimate:
        result = formula(**arguments)
        return result if isinstance(result, Estimate) else Estimate(result)

    values, errors = evaluate(central)
    for name, (value, error) in inputs.items():
        lowered = np.float64(value - error - ROUNDING * np.abs(value))
        change = np.abs(evaluate(central | {name: lowered}).value - values)
        errors = errors + ONE_SIDED_SAFETY_FACTOR * change
    rounding = 4 * ROUNDING * np.abs(values)
    return Estimate(values, errors + rounding)


def moment(size: Distribution, order: int, of: str = "claims") -> Estimate:
    """E Xᵏ for the order k = 1, 2 or 3, with the error that the table of the tail leaves in it.

    Raises
    ------
    Unmet
        If it is infinite. The message calls the sizes `of`.
    """
    value = size.moment(order)
    tail = size.upper
    if not value < math.inf:
        raise Unmet(f"{of} with a finite {MOMENT_NAMES[order]}, and these have none")
    if tail is None:
        return Estimate(0.0)
    table = tail.table
    table_error = table.misfit @ np.diff(table.edges**order) if table.misfit.any() else 0.0
    if tail.exponent == math.inf:  # A light tail adds at most about P(X > end)·endᵏ beyond the table's end.
        tail_at_end = size.upper_tail(table.edges[-1:])[0]
        table_error += np.nan_to_num(tail_at_end * table.edges[-1] ** order)
    # A power tail's exponent is measured, and the moment is the more sensitive to it the nearer it is to the order.
    rounding = 2 * ROUNDING * order * (1 + 2 / (tail.exponent - order))
    return Estimate(value, table_error + value * (tail.bias + rounding))


def loading_of_flows(income: Estimate, outgo: Estimate) -> Estimate:
    """The loading income/outgo − 1."""
    ratio = income.value / outgo.value
    relative_error = income.error / income.value + outgo.error / outgo.value + ROUNDING
    return Estimate(ratio - 1, ratio * relative_error)


def scaled(factor: Any, estimate: Estimate) -> Estimate:
    """The estimate times an exact, positive factor."""
    return Estimate(factor * estimate.value, factor * estimate.error)


def loading(model: LoadedModel) -> Estimate:
    """The loading θ of a model with a constant premium rate.

    Raises
    ------
    Unmet
        If the model has a diffusion, or ruin is certain or impossible.
    """
    require_no_diffusion(model)
    require_uncertain_ruin(model)
    if model.loading is not None:
        return Estimate(model.loading)
    expected_claims = scaled(model.claims.mean_intensity, moment(model.claim_size, 1))
    return loading_of_flows(Estimate(model.premium), expected_claims)


def require_no_diffusion(process: Process) -> None:
    """Raise `Unmet` if a Brownian motion is added to the capital."""
    if process.dynamics.coefficient(2):
        raise Unmet("a model without diffusion")


def exponential_mean(size: Distribution) -> float | None:
    """The mean if the law is exponential, under whatever name, and otherwise None."""
    form = recognised(size).phase_form()
    if form is None:
        return None
    initial, subgenerator = form
    return -1 / subgenerator.item() if len(initial) == 1 else None


def constant_value(size: Distribution) -> float | None:
    """The value if the law has only one, and otherwise None."""
    if not size.is_discrete:
        return None
    values, _ = size.atoms
    return float(values[0]) if len(values) == 1 else None


def is_poisson(flow: Arrivals) -> bool:
    """Whether a modulated flow has the same intensity in every state."""
    return not np.ptp(flow.events.diagonal())


class Modulation:
    """What a Markov chain adds to the moments of a flow of arrivals. Bublik (2014), equations 1.23 and 1.43 to 1.47.

    Below, π is the chain's stationary law, D its deviation matrix, and l the intensities less their mean.

    Attributes
    ----------
    extra_arrivals : Estimate, [row, 1]
        h = D·l, the arrivals expected from each start beyond those of the stationary one.
    variance : Estimate
        V = π·(l∘h).
    skewness : Estimate
        S = π·(l∘D(l∘h)).
    """

    def __init__(self, flow: Arrivals) -> None:
        law = flow.start.law
        intensities = flow.events.diagonal()
        differences = intensities - intensities[0]  # Equal intensities then give exactly 0.
        centred = differences - law @ differences
        # The generator is singular. Adding a multiple of 1·π picks the solutions whose stationary mean is 0.
        largest_rate = np.abs(flow.switching).max() or 1.0
        poisson_matrix = largest_rate * law - flow.switching
        solve_error = EPSILON * (8 + 2 * np.linalg.cond(poisson_matrix))  # Relative to the largest entry.

        def deviation(values: Array) -> Array:
            """D·values."""
            return np.linalg.solve(poisson_matrix, values - law @ values)

        def weighted_mean(values: Array) -> Estimate:
            """π·(l∘values), for values that come from up to two solves."""
            error = 2 * solve_error * (law @ np.abs(centred)) * np.abs(values).max()
            return Estimate(law @ (centred * values), error)

        extra = deviation(centred)
        self.extra_arrivals = Estimate(flow.start.rows @ extra[:, None], solve_error * np.abs(extra).max())
        self.variance = weighted_mean(extra)
        self.skewness = weighted_mean(deviation(centred * extra))


def flow_moments(flow: Arrivals, size: Distribution, of: str) -> tuple[Estimate, Estimate]:
    """The mean λa and half the variance λa₂/2 + a²V of a flow's sum, per unit of time in the long run.

    λ is the mean intensity, a and a₂ are the moments of a size, and V is that of `Modulation`.

    Raises
    ------
    Unmet
        If a moment is infinite. The message calls the sizes `of`.
    """
    mean = moment(size, 1, of)
    second_moment = moment(size, 2, of)
    intensity = flow.mean_intensity
    half_variance = propagate(
        lambda a, a2, v: intensity * a2 / 2 + a * a * v,
        a=mean,
        a2=second_moment,
        v=Modulation(flow).variance,
    )
    return scaled(intensity, mean), half_variance
