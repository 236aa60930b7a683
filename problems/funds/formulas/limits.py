"""The funds' limits at a small loading, and their closed forms. Bublik (2014), chapter 3."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from problems.core.estimate import Estimate, Unmet
from problems.core.formulas import register
from problems.distributions.transforms import ROUNDING
from problems.funds.formulas.capital import Capital, Side
from problems.ruin.formulas.closed_forms import NAME
from problems.ruin.formulas.inputs import exponential_mean, flow_moments, is_poisson, moment, propagate, scaled

RELAY, HYSTERESIS, POISSON = "fund-relay", "fund-hysteresis", "fund-poisson-payouts"
LIMIT = "the limit as the loading tends to 0"
EXACT = "exact; the law of the capital needs exponential sizes and one income intensity"
Inputs = dict[str, Estimate]
# Each reads a quantity off the law of the capital.
READINGS: dict[str, Callable[[Capital, Array], Any]] = {
    "density": Capital.density,
    "cdf": Capital.cdf,
    "insolvency-probability": lambda capital, at: capital.cdf(np.zeros(1)),
    "mean-capital": lambda capital, at: capital.mean(),
    "high-payout-probability": lambda capital, at: capital.rise.weight,
}


def _loading(model: Any) -> Estimate:
    if model.loading is None:
        raise Unmet(f"the key loading in place of {' and '.join(model.level_keys)}")
    return Estimate(model.loading)


def _limit_inputs(model: Any) -> Inputs:
    """`spread` is half the variance per unit of time of the incomes, and `payout_spread` that of a unit paid out."""
    theta, (income, spread) = _loading(model), flow_moments(model.incomes, model.income_size, "incomes")
    inputs = {"theta": theta, "income": income, "spread": spread}
    if model.name == HYSTERESIS:
        return inputs
    sizes = {"b": moment(model.payout_size, 1, "payouts"), "b2": moment(model.payout_size, 2, "payouts")}
    if model.name == POISSON:
        return inputs | {"payout_spread": propagate(lambda b, b2: b2 / (2 * b), **sizes)}
    inputs["spread"] = propagate(  # Equations 3.11 to 3.13, which leave the loading out of the payouts' sizes.
        lambda b, b2, income, spread: spread + income / model.payout_intensity * income * (b2 / b / b) / 2,
        **sizes,
        income=income,
        spread=spread,
    )
    return inputs


def _limit(model: Any, theta: float, income: float, spread: float, payout_spread: float = 0.0) -> Capital:
    """Equations 3.37, 3.109 and 3.166: in each regime the capital is Brownian."""
    low, high = (spread + (1 + sign * theta) * income * payout_spread for sign in (-1, 1))
    fall, rise = (Side(each / (low + high), theta * income / each) for each in (low, high))
    return Capital(model.thresholds, fall, rise, Estimate(2 * payout_spread))


def _balance(model: Any) -> Inputs:
    """`gain` is I − d₀, and `skew` what d₁ − I exceeds it by. A loading gives both without a subtraction."""
    income = scaled(model.incomes.mean_intensity, moment(model.income_size, 1, "incomes"))
    if model.loading is not None:
        return {"gain": scaled(model.loading, income), "skew": Estimate(0.0)}
    size = Estimate(1.0) if model.name == HYSTERESIS else moment(model.payout_size, 1, "payouts")
    (low, high), doubt = model.payout_rates, size.error / size.value + ROUNDING
    slack = income.error + ROUNDING * income.value
    gain = Estimate(income.value - low, slack + doubt * low)
    return {"gain": gain, "skew": Estimate(high - income.value - gain.value, 2 * slack + doubt * (low + high))}


def _exact_inputs(model: Any) -> Inputs:
    sizes = {"a": model.income_size} | ({} if model.name == HYSTERESIS else {"b": model.payout_size})
    means = {name: Estimate(exponential_mean(size)) for name, size in sizes.items()}
    if not (all(mean.value for mean in means.values()) and is_poisson(model.incomes)):
        sized = "incomes" if model.name == HYSTERESIS else "incomes and payouts"
        raise Unmet(f"exponential {sized}" + " and one income intensity" * (model.name == RELAY))
    return means | _balance(model)


def _exact(model: Any, gain: float, skew: float, a: float, b: float = 0.0) -> Capital:
    """Equations 3.85 and 3.147. For the relay, a fall from above the threshold is longer by a high payout."""
    income, (low, high), loss = model.income_rate, model.payout_rates, gain + skew
    is_relay = model.name == RELAY
    sizes = [level * b if is_relay else b for level in model.payout_levels]
    spreads = [size * income + a * rate for size, rate in zip(sizes, (low, high), strict=True)]
    rise, rest = Side(gain / (gain + loss), loss / spreads[1]), loss / (gain + loss)
    slope = a + income / model.payout_intensity if is_relay else a  # Of the spread in the payout rate.
    parts = np.array([gain / loss * slope, -skew / gain * spreads[0] / loss, 0.0])
    if not is_relay:
        fall = Side(rest, gain / spreads[0])
    else:
        parts[2] = -loss / model.payout_intensity
        fall = Side(rest, gain / spreads[0], low / high, 1 / sizes[1]) if low else Side(rest, 1 / sizes[1])
    return Capital(model.thresholds, fall, rise, Estimate(parts.sum(), ROUNDING * np.abs(parts).sum()), (a, b))


def _stationary(
    inputs: Callable[[Any], Inputs], law: Callable[..., Capital], quantity: str, model: Any, at: Array
) -> Estimate:
    found = propagate(lambda **numbers: READINGS[quantity](law(model, **numbers), at), **inputs(model))
    if not len(at) or model.start.states is None:
        return found
    return scaled(np.append(1, model.start.law)[:, None], found)  # The state is independent of the capital.


def _high_payout_probability(model: Any, at: Array) -> Estimate:
    """Equation 3.107: in the long run the payouts equal the incomes."""
    return propagate(lambda gain, skew: gain / (2 * gain + skew), **_balance(model))


@register(HYSTERESIS, "second-order", "the limit with its first correction, for equal thresholds", "density")
def second_order(model: Any, at: Array) -> Estimate:
    """Equation 3.140, corrected so that it does not depend on the unit of money."""
    theta, (lower, upper) = _loading(model), model.thresholds
    if lower != upper:
        raise Unmet(f"equal thresholds, and these are {lower:g} and {upper:g}")

    def formula(theta: float, a1: float, a2: float, a3: float) -> Estimate:
        rate, skew, y = 2 * theta * a1 / a2, 2 * theta * (a1 / a2) * (a3 / a2) / 3, at - lower
        limit, correction = rate / 2 * np.exp(-rate * np.abs(y)), skew * (rate * y + np.where(y < 0, 1, -1))
        return Estimate(limit * (1 + correction), ROUNDING * limit * (1 + skew))

    moments = {f"a{order}": moment(model.income_size, order, "incomes") for order in (1, 2, 3)}
    return propagate(formula, theta=theta, **moments)


@register(HYSTERESIS, NAME, EXACT, "high-payout-period-mean", takes=("start",))
def high_payout_period_mean(model: Any, at: Array, start: str = "stationary") -> Estimate:
    """The capital falls without jumps, so it ends the period exactly at the lower threshold."""
    if start != "capital":
        raise Unmet("the start capital")
    return propagate(lambda gain, skew: (at - model.thresholds[0]) / (gain + skew), **_balance(model))


def _remaining_density(alpha: float, times: Array) -> Estimate:
    """Equation 3.64."""
    root = np.sqrt(times / alpha)
    factor, first = 2 / alpha * np.exp(-times / alpha), 1 / (np.sqrt(np.pi) * root)
    return Estimate(factor * (first - special.erfcx(root)), 2 * ROUNDING * factor * first)


def _period(kind: str, what: str, model: Any, at: Array, start: str = "stationary", discount: float = 0.0) -> Estimate:
    """The time that a Brownian motion takes to reach the end of the period. Equations 3.62, 3.63, 3.72 and 3.73."""
    if start == "entry":
        raise Unmet("the start stationary or capital, since in the limit a whole period has the length 0")
    distance = -at if kind == "insolvency" else at - model.thresholds[0]

    def formula(theta: float, income: float, spread: float) -> Any:
        drift = theta * income
        alpha = 4 * spread / drift / drift
        share = 2 / (1 + np.sqrt(1 + alpha * discount))
        if what == "density":
            return _remaining_density(alpha, at)
        if start == "capital":
            return distance / drift if what == "mean" else np.exp(-distance / drift * discount * share)
        return alpha / 4 if what == "mean" else share

    found = propagate(formula, **_limit_inputs(model))
    return scaled(np.ones((len(model.start.rows), 1)), found) if start == "capital" else found


def _offer(model: str) -> None:
    for quantity in READINGS:
        limit = partial(_stationary, _limit_inputs, _limit, quantity)
        exact = partial(_stationary, _exact_inputs, _exact, quantity)
        register(model, "small-loading", LIMIT, quantity, own_rows=True)(limit)
        register(model, NAME, EXACT, quantity, own_rows=True)(
            _high_payout_probability if quantity == "high-payout-probability" else exact
        )


for _model in (RELAY, HYSTERESIS, POISSON):
    _offer(_model)
for _kind in ("insolvency", "high-payout"):
    for _what in ("mean", "transform", "density"):
        register(RELAY, "small-loading", LIMIT, f"{_kind}-period-{_what}", takes=("start", "discount"), own_rows=True)(
            partial(_period, _kind, _what)
        )
