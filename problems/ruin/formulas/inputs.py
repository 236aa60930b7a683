"""The numbers that formulas are made of, and how their errors reach the result."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ie_solver.arrays import EPSILON, Array
from problems.core.estimate import Estimate, Unmet
from problems.distributions import Distribution
from problems.distributions.transforms import ROUNDING, recognised
from problems.ruin.quantities.exponents import require_uncertain_ruin

ORDINALS = ("", "mean", "second moment", "third moment")


def propagate(formula: Callable[..., Any], **inputs: Estimate) -> Estimate:
    """The formula at the inputs. Its error adds up what each input's error, or its rounding, does to it.

    A formula with an error of its own returns an Estimate.
    """

    def at(**changed: Any) -> Estimate:
        found = formula(**{name: np.float64(entry.value) for name, entry in inputs.items()} | changed)
        return found if isinstance(found, Estimate) else Estimate(found)

    values, errors = at()
    for name, (value, error) in inputs.items():
        moved = at(**{name: np.float64(value - error - ROUNDING * np.abs(value))})
        errors = errors + 2 * np.abs(moved.value - values)
    return Estimate(values, errors + 4 * ROUNDING * np.abs(values))


def moment(size: Distribution, order: int, of: str = "claims") -> Estimate:
    value, tail = size.moment(order), size.upper
    if not value < math.inf:
        raise Unmet(f"{of} with a finite {ORDINALS[order]}, and these have none")
    if tail is None:
        return Estimate(0.0)
    table = tail.table
    error = table.misfit @ np.diff(table.edges**order) if table.misfit.any() else 0.0
    if tail.exponent == math.inf:  # What the table leaves out is at most about its end's own share.
        error += np.nan_to_num(size.upper_tail(table.edges[-1:])[0] * table.edges[-1] ** order)
    # A power tail's exponent is measured, and the moment is sensitive to it.
    return Estimate(value, error + value * (tail.bias + 2 * ROUNDING * order * (1 + 2 / (tail.exponent - order))))


def margin(income: Estimate, outgo: Estimate) -> Estimate:
    """The loading income/outgo − 1."""
    ratio = income.value / outgo.value
    return Estimate(ratio - 1, ratio * (income.error / income.value + outgo.error / outgo.value + ROUNDING))


def scaled(factor: Any, estimate: Estimate) -> Estimate:
    return Estimate(factor * estimate.value, factor * estimate.error)


def loading(model: Any) -> Estimate:
    """The positive loading of a model with a constant premium rate and no diffusion."""
    require_no_diffusion(model)
    require_uncertain_ruin(model)
    if model.loading is not None:
        return Estimate(model.loading)
    return margin(Estimate(model.premium), scaled(model.claims.mean_intensity, moment(model.claim_size, 1)))


def require_no_diffusion(model: Any) -> None:
    if model.dynamics.coefficient(2):
        raise Unmet("a model without diffusion")


def exponential_mean(size: Distribution) -> float | None:
    """The mean, if the law is exponential."""
    form = recognised(size).phase_form()
    return -1 / form[1].item() if form and len(form[0]) == 1 else None


def constant_value(size: Distribution) -> float | None:
    return float(size.atoms[0][0]) if size.is_discrete and len(size.atoms[0]) == 1 else None


def is_poisson(flow: Any) -> bool:
    """Whether a modulated flow has the same intensity in every state."""
    return not np.ptp(flow.events.diagonal())


class Modulation:
    """What a chain adds to a flow of arrivals. Bublik (2014), equations 1.23 and 1.43 to 1.47.

    With l the intensities less their mean and D the deviation matrix: `lead` is h = D·l, the extra arrivals
    expected from each state; `variance` is π·(l∘h), and `skewness` π·(l∘D(l∘h)).
    """

    def __init__(self, flow: Any) -> None:
        law, intensities = flow.start.law, flow.events.diagonal()
        excess = intensities - intensities[0]
        excess = excess - law @ excess
        matrix = (np.abs(flow.switching).max() or 1.0) * law - flow.switching
        doubt = EPSILON * (8 + 2 * np.linalg.cond(matrix))

        def deviation(values: Array) -> Array:
            return np.linalg.solve(matrix, values - law @ values)

        def weighted(values: Array) -> Estimate:
            return Estimate(law @ (excess * values), 2 * doubt * (law @ np.abs(excess)) * np.abs(values).max())

        lead = deviation(excess)
        self.lead = Estimate(flow.start.rows @ lead[:, None], doubt * np.abs(lead).max())
        self.variance, self.skewness = weighted(lead), weighted(deviation(excess * lead))


def flow_moments(flow: Any, size: Distribution, of: str) -> tuple[Estimate, Estimate]:
    """The mean of a flow's sum per unit of time, and half its variance."""
    mean, second, intensity = moment(size, 1, of), moment(size, 2, of), flow.mean_intensity
    spread = propagate(lambda a, a2, v: intensity * a2 / 2 + a * a * v, a=mean, a2=second, v=Modulation(flow).variance)
    return scaled(intensity, mean), spread
