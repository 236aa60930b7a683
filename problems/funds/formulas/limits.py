"""The funds' limits at a small loading, and their closed forms. Equation numbers are those of Bublik (2014).

θ is the loading, I the mean income per unit of time, and d₀ and d₁ the mean low and high payouts. a and b are the
means of an income and of a payout, and a₂ and b₂ their second moments. Each formula takes its inputs through
`propagate`, which carries their errors to the result.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from problems.core.estimate import Estimate, Unmet
from problems.core.formulas import register
from problems.distributions.transforms import ROUNDING
from problems.funds.formulas.capital import CapitalLaw, Displacement
from problems.funds.quantities.periods import PERIODS, Period
from problems.ruin.formulas.closed_forms import CLOSED_FORM
from problems.ruin.formulas.inputs import exponential_mean, flow_moments, is_poisson, moment, propagate, scaled

RELAY = "fund-relay"
HYSTERESIS = "fund-hysteresis"
POISSON = "fund-poisson-payouts"
LIMIT_SUMMARY = "the limit as the loading tends to 0"
EXACT_SUMMARY = "exact; the law of the capital needs exponential sizes and one income intensity"

Inputs = dict[str, Estimate]

# How each quantity is read off the law of the capital.
READINGS: dict[str, Callable[[CapitalLaw, Array], Any]] = {
    "density": CapitalLaw.density,
    "cdf": CapitalLaw.cdf,
    "insolvency-probability": lambda law, at: law.cdf(np.zeros(1)),
    "mean-capital": lambda law, at: law.mean(),
    "high-payout-probability": lambda law, at: law.rise.weight,
}


def _loading(model: Any) -> Estimate:
    if model.loading is None:
        raise Unmet(f"the key loading in place of {' and '.join(model.level_keys)}")
    return Estimate(model.loading)


def _limit_inputs(model: Any) -> Inputs:
    """The inputs of `_limit_law`.

    `diffusion` is half the variance per unit of time that is common to both regimes. For Poisson payouts,
    `payout_diffusion` = b₂/(2b) is what each unit paid out adds to it.
    """
    theta = _loading(model)
    income, diffusion = flow_moments(model.incomes, model.income_size, "incomes")
    inputs = {"theta": theta, "income": income, "diffusion": diffusion}
    if model.name == HYSTERESIS:
        return inputs
    b = moment(model.payout_size, 1, "payouts")
    b2 = moment(model.payout_size, 2, "payouts")
    if model.name == POISSON:
        return inputs | {"payout_diffusion": propagate(lambda b, b2: b2 / (2 * b), b=b, b2=b2)}

    def with_payouts(b: float, b2: float, income: float, diffusion: float) -> float:
        """Equations 3.11 to 3.13, which leave the loading out of the payouts' sizes."""
        return diffusion + income / model.payout_intensity * income * (b2 / b / b) / 2

    return inputs | {"diffusion": propagate(with_payouts, b=b, b2=b2, income=income, diffusion=diffusion)}


def _limit_law(model: Any, theta: float, income: float, diffusion: float, payout_diffusion: float = 0.0) -> CapitalLaw:
    """Equations 3.37, 3.109 and 3.166.

    In regime r the capital is Brownian with the drift ±θI and the variance rate 2Dᵣ, so its density decays at the
    rate θI/Dᵣ.
    """
    low_diffusion = diffusion + (1 - theta) * income * payout_diffusion
    high_diffusion = diffusion + (1 + theta) * income * payout_diffusion
    total = low_diffusion + high_diffusion
    fall = Displacement(low_diffusion / total, theta * income / low_diffusion)
    rise = Displacement(high_diffusion / total, theta * income / high_diffusion)
    return CapitalLaw(model.thresholds, fall, rise, Estimate(2 * payout_diffusion))


def _trends(model: Any) -> Inputs:
    """The `gain` I − d₀, and the `asymmetry` by which the loss d₁ − I exceeds it.

    A loading gives both without a subtraction.
    """
    income = scaled(model.incomes.mean_intensity, moment(model.income_size, 1, "incomes"))
    if model.loading is not None:
        return {"gain": scaled(model.loading, income), "asymmetry": Estimate(0.0)}
    payout = Estimate(1.0) if model.name == HYSTERESIS else moment(model.payout_size, 1, "payouts")
    low, high = model.payout_rates
    payout_relative_error = payout.error / payout.value + ROUNDING
    income_error = income.error + ROUNDING * income.value
    gain = Estimate(income.value - low, income_error + payout_relative_error * low)
    asymmetry = Estimate(high - income.value - gain.value, 2 * income_error + payout_relative_error * (low + high))
    return {"gain": gain, "asymmetry": asymmetry}


def _exact_inputs(model: Any) -> Inputs:
    """The inputs of `_exact_law`."""
    sizes = {"a": model.income_size}
    if model.name != HYSTERESIS:
        sizes["b"] = model.payout_size
    means = {name: Estimate(exponential_mean(size)) for name, size in sizes.items()}
    are_exponential = all(mean.value for mean in means.values())
    if not (are_exponential and is_poisson(model.incomes)):
        need = "exponential incomes" if model.name == HYSTERESIS else "exponential incomes and payouts"
        if model.name == RELAY:
            need += " and one income intensity"
        raise Unmet(need)
    return means | _trends(model)


def _exact_law(model: Any, gain: float, asymmetry: float, a: float, b: float = 0.0) -> CapitalLaw:
    """Equations 3.85 and 3.147, for exponential sizes, and their like for the relay.

    In regime r the density decays at the rate |I − dᵣ|/Dᵣ, with Dᵣ = βᵣ·I + a·dᵣ, where βᵣ is the mean of one payout.
    For the relay, a fall from above the threshold is longer by a high payout.
    """
    is_relay = model.name == RELAY
    income = model.income_rate
    low_rate, high_rate = model.payout_rates
    low_level, high_level = model.payout_levels
    low_size = low_level * b if is_relay else b
    high_size = high_level * b if is_relay else b
    low_diffusion = low_size * income + a * low_rate
    high_diffusion = high_size * income + a * high_rate

    loss = gain + asymmetry
    high_share = gain / (gain + loss)
    low_share = loss / (gain + loss)
    rise = Displacement(high_share, loss / high_diffusion)
    if not is_relay:
        fall = Displacement(low_share, gain / low_diffusion)
    elif low_rate:
        fall = Displacement(low_share, gain / low_diffusion, low_rate / high_rate, 1 / high_size)
    else:
        fall = Displacement(low_share, 1 / high_size)

    # The mean rise less the mean fall, in terms that stay bounded as the loading tends to 0.
    diffusion_slope = a + income / model.payout_intensity if is_relay else a  # Of Dᵣ as a function of dᵣ.
    longer_fall = -loss / model.payout_intensity if is_relay else 0.0
    terms = np.array([gain / loss * diffusion_slope, -asymmetry / gain * low_diffusion / loss, longer_fall])
    mean_displacement = Estimate(terms.sum(), ROUNDING * np.abs(terms).sum())
    return CapitalLaw(model.thresholds, fall, rise, mean_displacement, edge_weights=(a, b))


def _capital_quantity(
    inputs: Callable[[Any], Inputs], law: Callable[..., CapitalLaw], quantity: str, model: Any, at: Array
) -> Estimate:
    """One quantity of the law that `law` makes from the model's `inputs`."""

    def formula(**numbers: float) -> Any:
        return READINGS[quantity](law(model, **numbers), at)

    estimate = propagate(formula, **inputs(model))
    if not len(at) or model.start.states is None:
        return estimate
    # The rows are joint with the state, which is independent of the capital.
    row_weights = np.append(1, model.start.law)[:, None]
    return scaled(row_weights, estimate)


def _high_payout_probability(model: Any, at: Array) -> Estimate:
    """(I − d₀)/(d₁ − d₀), by equation 3.107: in the long run the payouts equal the incomes."""
    return propagate(lambda gain, asymmetry: gain / (2 * gain + asymmetry), **_trends(model))


@register(HYSTERESIS, "second-order", "the limit with its first correction, for equal thresholds", "density")
def second_order(model: Any, at: Array) -> Estimate:
    """The density (k/2)·exp(−k|y|)·(1 + ε(k·y − sign y)), at the distance y above the threshold.

    Here k = 2θa/a₂ and ε = 2θa·a₃/(3a₂²). This is equation 3.140, corrected so that it does not depend on the unit
    of money.
    """
    theta = _loading(model)
    lower, upper = model.thresholds
    if lower != upper:
        raise Unmet(f"equal thresholds, and these are {lower:g} and {upper:g}")
    y = at - lower

    def formula(theta: float, a1: float, a2: float, a3: float) -> Estimate:
        rate = 2 * theta * a1 / a2
        epsilon = 2 * theta * (a1 / a2) * (a3 / a2) / 3
        limit = rate / 2 * np.exp(-rate * np.abs(y))
        correction = epsilon * (rate * y + np.where(y < 0, 1, -1))
        return Estimate(limit * (1 + correction), ROUNDING * limit * (1 + epsilon))

    moments = {f"a{order}": moment(model.income_size, order, "incomes") for order in (1, 2, 3)}
    return propagate(formula, theta=theta, **moments)


@register(HYSTERESIS, CLOSED_FORM, EXACT_SUMMARY, "high-payout-period-mean", takes=("start",))
def high_payout_period_mean(model: Any, at: Array, start: str = "stationary") -> Estimate:
    """(S − S₁)/(d₁ − I) by Wald's identity, since the capital falls without jumps and so ends exactly at S₁."""
    if start != "capital":
        raise Unmet("the start capital")
    distance = at - model.thresholds[0]
    return propagate(lambda gain, asymmetry: distance / (gain + asymmetry), **_trends(model))


def _remaining_time_density(alpha: float, times: Array) -> Estimate:
    """(2/α)·(exp(−t/α)/√(πt/α) − erfc √(t/α)), by equation 3.64."""
    root = np.sqrt(times / alpha)
    factor = 2 / alpha * np.exp(-times / alpha)
    first_term = 1 / (np.sqrt(np.pi) * root)
    rounding = 2 * ROUNDING * factor * first_term  # Of the two terms, which nearly cancel at a large time.
    return Estimate(factor * (first_term - special.erfcx(root)), rounding)


def _limit_period(
    period: Period, measure: str, model: Any, at: Array, start: str = "stationary", discount: float = 0.0
) -> Estimate:
    """The mean, transform or density of the time that a Brownian motion takes to reach the end of the period.

    With α = 4D/(θI)², the time left has the mean α/4 and the transform L(s) = 2/(1 + √(1 + αs)). From the distance x
    the mean is m = x/(θI), and the transform exp(−m·s·L(s)). Equations 3.62, 3.63, 3.72 and 3.73.
    """
    if start == "entry":
        raise Unmet("the start stationary or capital, since in the limit a whole period has the length 0")
    distance = period.distances(model, at)

    def formula(theta: float, income: float, diffusion: float) -> Any:
        drift = theta * income
        alpha = 4 * diffusion / drift / drift
        if measure == "density":
            return _remaining_time_density(alpha, at)
        if measure == "mean":
            return distance / drift if start == "capital" else alpha / 4
        transform = 2 / (1 + np.sqrt(1 + alpha * discount))
        return np.exp(-distance / drift * discount * transform) if start == "capital" else transform

    estimate = propagate(formula, **_limit_inputs(model))
    if start != "capital":
        return estimate
    return scaled(np.ones((len(model.start.rows), 1)), estimate)  # The same from every state.


def _register_capital_formulas(model: str) -> None:
    for quantity in READINGS:
        limit = partial(_capital_quantity, _limit_inputs, _limit_law, quantity)
        register(model, "small-loading", LIMIT_SUMMARY, quantity, own_rows=True)(limit)
        exact: Callable[..., Estimate] = partial(_capital_quantity, _exact_inputs, _exact_law, quantity)
        if quantity == "high-payout-probability":  # This one holds for any laws.
            exact = _high_payout_probability
        register(model, CLOSED_FORM, EXACT_SUMMARY, quantity, own_rows=True)(exact)


def _register_period_formulas(model: str) -> None:
    for period in PERIODS:
        for measure in ("mean", "transform", "density"):
            quantity = f"{period.name}-period-{measure}"
            limit = partial(_limit_period, period, measure)
            register(model, "small-loading", LIMIT_SUMMARY, quantity, takes=("start", "discount"), own_rows=True)(limit)


_register_capital_formulas(RELAY)
_register_capital_formulas(HYSTERESIS)
_register_capital_formulas(POISSON)
_register_period_formulas(RELAY)
