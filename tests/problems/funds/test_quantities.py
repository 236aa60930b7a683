"""Identities that hold for any laws, on laws that the reference cases do not have."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import problems
from ie_solver import ConvergenceWarning
from ie_solver.numerics.polynomials import gauss, spread

EXPONENTIAL = {"dist": "exponential", "mean": 1}
LOMAX = {"dist": "lomax", "shape": 1.6, "scale": 0.6}
SINGULAR = {"dist": "gamma", "shape": 0.4, "scale": 2.5}
GAMMA = {"dist": "gamma", "shape": 2.5, "scale": 0.4}
LOGNORMAL = {"dist": "lognormal", "meanlog": -1.125, "sdlog": 1.5}
CONSTANT = {"dist": "constant", "value": 1}
BAND = {"income_intensity": 2, "lower_threshold": 3, "upper_threshold": 7}


def hysteresis(income, **keys):
    return problems.FundHysteresis(
        **BAND | {"low_payout_rate": 1.2, "high_payout_rate": 2.4} | keys, income_size=income
    )


def poisson(income, payout, **keys):
    levels = {"low_payout_intensity": 1.2, "high_payout_intensity": 2.4}
    return problems.FundPoissonPayouts(**BAND | levels | keys, income_size=income, payout_size=payout)


def relay(income, payout):
    chain = {"income_intensity": [3, 1], "income_generator": [[-1, 1], [1, -1]]}
    levels = {"payout_intensity": 2, "low_payout_factor": 0.6, "high_payout_factor": 1.2, "threshold": 3}
    return problems.FundRelay(**chain, **levels, income_size=income, payout_size=payout)


FUNDS = {
    "hysteresis-lomax": hysteresis(LOMAX),
    "hysteresis-singular": hysteresis(SINGULAR),
    "poisson-singular-lognormal": poisson(SINGULAR, LOGNORMAL),
    "poisson-constant-payouts": poisson(EXPONENTIAL, CONSTANT),
    "relay-gamma-lomax": relay(GAMMA, LOMAX),
}


@pytest.mark.parametrize("name", FUNDS)
def test_payouts_are_high_as_often_as_the_balance_demands(name):
    result = FUNDS[name].solve("high-payout-probability")
    assert abs(result.value[0] - 2 / 3) <= result.error[0] + 1e-15 < 1e-8


@pytest.mark.parametrize("name", list(FUNDS)[:-1])
def test_the_density_is_positive_and_adds_up_to_the_cdf(name):
    near = 2.0 ** np.arange(-9, 0)
    edges = np.unique(
        [*np.arange(-20.0, 31), *(level + side * near[k] for level in (3, 7) for side in (-1, 1) for k in range(9))]
    )
    nodes, weights = gauss(8)
    density = FUNDS[name].solve("density", spread(edges, nodes).ravel(), tol=1e-4).value
    cdf = FUNDS[name].solve("cdf", [-20, 30], tol=1e-6).value
    assert density.min() > 0
    assert density.reshape(-1, 8) @ weights @ np.diff(edges) == pytest.approx(cdf[1] - cdf[0], rel=1e-4)


def test_a_power_tail_keeps_its_mass():
    # Far out, a capital is there by one income: P(S > x) = λ·E(X − x)₊/(c₁ − I).
    tail = 1 - hysteresis(LOMAX).solve("cdf", [1e9], tol=1e-10).value[0]
    assert tail == pytest.approx(2 * (0.6 / 1e9) ** 0.6 / 0.4, rel=1e-3)


def test_the_density_at_a_threshold_is_the_right_limit_beside_a_singularity():
    fund = poisson(SINGULAR, EXPONENTIAL)
    distances = np.array([1e-4, 1e-5, 1e-6])
    at_threshold, *beside = fund.solve("density", 3 + np.append(0, distances)).value
    fit = np.linalg.solve(distances[:, None] ** [0, 0.4, 0.8], beside)
    assert at_threshold == pytest.approx(fit[0], rel=1e-5)


def test_steps_upstream_count_into_the_error():
    income = {"dist": "discrete", "values": [1, 4], "probs": [0.6, 0.4]}
    payouts = {"payout_intensity": 0.161, "payout_size": {"dist": "lomax", "shape": 3, "scale": 9}}
    fund = problems.FundRelay(income_intensity=1, income_size=income, **payouts, loading=0.035, threshold=0)
    rough, fine = (fund.solve("density", [37.99], tol=tol) for tol in (1e-4, 1e-7))
    assert abs(rough.value - fine.value) <= rough.error


def test_steps_beside_zero_count_into_the_error_of_a_whole_period():
    band = {"lower_threshold": 2.05, "upper_threshold": 2.05}
    sizes = {"income_size": EXPONENTIAL, "payout_size": {"dist": "constant", "value": 0.1}}
    fund = problems.FundPoissonPayouts(income_intensity=1, loading=0.3, **sizes, **band)
    rough, fine = (fund.solve("insolvency-period-mean", start="entry", tol=tol) for tol in (1e-3, 1e-7))
    assert abs(rough.value - fine.value) <= rough.error


def test_the_mean_with_a_power_tail_is_that_of_the_workload_of_a_queue():
    # Without a band the capital is exponential below the threshold, and above it a workload that is not 0.
    lomax = {"dist": "lomax", "shape": 2.2, "scale": 1.2}
    fund = hysteresis(lomax, lower_threshold=0, upper_threshold=0)
    below = fund.solve("cdf", [-1, 0], tol=1e-10).value
    rate, square = math.log(below[1] / below[0]), 2 * 1.2**2 / (1.2 * 0.2)
    # E G x² = 0 gives the mean of each regime from that of the other.
    low = -below[1] / rate
    high = (2 * square / 2 + (2 - 1.2) * low) / (2.4 - 2)
    assert fund.solve("mean-capital").value[0] == pytest.approx(low + high, rel=1e-8)


def test_moments_that_do_not_exist_are_said_so():
    assert hysteresis(LOMAX).solve("mean-capital").value[0] == math.inf
    assert hysteresis(LOMAX).solve("high-payout-period-mean").value[0] == math.inf
    assert relay(GAMMA, LOMAX).solve("mean-capital").value[0] == -math.inf
    with pytest.raises(problems.InputError, match="does not exist"):
        poisson(LOMAX, LOMAX).solve("mean-capital")


@pytest.mark.parametrize("period", ["insolvency", "high-payout"])
def test_the_rest_of_a_period_is_the_residual_life_of_a_whole_one(period):
    fund = poisson(LOGNORMAL, GAMMA)
    rest, whole = (
        fund.solve(f"{period}-period-transform", discount=0.2, start=start).value for start in ("stationary", "entry")
    )
    assert rest == pytest.approx(
        (1 - whole) / (0.2 * fund.solve(f"{period}-period-mean", start="entry").value), rel=3e-8
    )


def test_a_period_of_a_very_rare_insolvency_keeps_its_digits():
    fund = poisson(EXPONENTIAL, EXPONENTIAL, lower_threshold=200, upper_threshold=204)
    assert fund.solve("insolvency-probability", atol=0).value[0] < 1e-20
    # The deficit and the overshoot are exponential, and the capital gains 0.8 in a unit of time.
    assert fund.solve("insolvency-period-mean", start="entry").value[0] == pytest.approx(2 / 0.8, rel=1e-8)


def test_an_income_that_reaches_zero_exactly_ends_insolvency():
    fund = poisson(CONSTANT, EXPONENTIAL, low_payout_intensity=0)
    assert fund.solve("insolvency-period-mean", [-2.5, -2, -1], start="capital").value == pytest.approx([1.5, 1, 0.5])


def test_high_payouts_last_as_long_as_it_takes_to_cross_the_band():
    result = hysteresis(EXPONENTIAL).solve("high-payout-period-density", [1.6], start="entry")
    assert result.value[0] == result.error[0] == 0


def test_the_discontinuities_that_constant_incomes_propagate_count_into_the_error():
    fund, time = hysteresis(CONSTANT, upper_threshold=3), 30.22
    # Kendall's identity: a period that starts x above the threshold ends after n incomes, at the time (x + n)/c₁.
    incomes, start = divmod(2.4 * time, 1)
    rate = optimize.brentq(lambda z: 1.2 * z - 2 * (1 - math.exp(-z)), 0.1, 9)
    entry = rate * math.exp(rate * start) / math.expm1(rate)
    with pytest.warns(ConvergenceWarning, match="jumps in time"):
        result = fund.solve("high-payout-period-density", [time], start="entry")
    assert abs(result.value - entry * start / time * stats.poisson.pmf(incomes, 2 * time)) <= result.error


def test_units_of_money_and_time_do_not_matter():
    money, time = 1e9, 1e-6
    scaled = problems.FundHysteresis(
        income_intensity=2 / time,
        income_size={"dist": "gamma", "shape": 2.5, "scale": 0.4 * money},
        low_payout_rate=1.2 * money / time,
        high_payout_rate=2.4 * money / time,
        lower_threshold=3 * money,
        upper_threshold=7 * money,
    )
    at, plain = np.array([-5.0, 3, 5, 40]), hysteresis(GAMMA)
    assert scaled.solve("density", at * money).value * money == pytest.approx(
        plain.solve("density", at).value, rel=1e-8
    )
    densities = (
        fund.solve("insolvency-period-density", [unit]).value * unit for fund, unit in ((scaled, time), (plain, 1))
    )
    assert next(densities) == pytest.approx(next(densities), rel=1e-8)


@pytest.mark.parametrize(
    ("ask", "cause"),
    [
        (lambda: hysteresis(GAMMA, low_payout_rate=2), "low_payout_rate: .* low payouts < mean income, but 2 ≥ 2"),
        (lambda: hysteresis(GAMMA, high_payout_rate=1.9), "high_payout_rate: .* but 2 ≥ 1.9"),
        (lambda: hysteresis({"dist": "lomax", "shape": 1, "scale": 1}), "income_size: has an infinite mean"),
        (lambda: hysteresis(GAMMA, loading=0.1), "not both"),
        (lambda: hysteresis(GAMMA, lower_threshold=8), "lower_threshold: must be at most"),
        (lambda: hysteresis(GAMMA, upper_threshold=1e30).solve(), "threshold: lies .* typical jumps away"),
        (lambda: poisson(CONSTANT, CONSTANT).solve(), "lattice"),
        (lambda: hysteresis(GAMMA).solve("insolvency-period-mean", [1], start="capital"), "at: .* below 0"),
        (lambda: hysteresis(GAMMA).solve("high-payout-period-mean", [3], start="capital"), "above the threshold 3"),
        (lambda: hysteresis(GAMMA).solve("high-payout-period-mean", [9]), "at: .* only with the start capital"),
        (lambda: hysteresis(GAMMA).solve("high-payout-period-density", start="capital"), "start"),
        (lambda: hysteresis(GAMMA).solve(method="moments"), "method: moments cannot"),
        (lambda: poisson(GAMMA, CONSTANT, low_payout_intensity=0).solve("insolvency-period-mean"), "never insolvent"),
    ],
)
def test_bad_input_names_its_cause(ask, cause):
    with pytest.raises(problems.InputError, match=cause):
        ask()


def test_a_narrow_income_leaves_waves_in_the_density_of_a_period():
    """The value is Kendall's identity, integrated over the overshoot. A density without the waves is 3% higher."""
    income = {"dist": "gamma", "shape": 300, "scale": 1 / 300}
    fund = problems.FundHysteresis(
        income_intensity=1, income_size=income, loading=0.2, lower_threshold=5, upper_threshold=5
    )
    density = fund.solve("high-payout-period-density", [40.2], start="entry", tol=1e-2)
    assert abs(density.value - 0.000399917874) <= density.error
