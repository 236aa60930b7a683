from itertools import pairwise

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate

import problems
from problems.core.formulas import formulas

KINDS = ["fund-relay", "fund-hysteresis", "fund-poisson-payouts"]
CHAIN = {"income_intensity": [3, 1], "income_generator": [[-1, 1], [2, -2]]}
GAMMA = {"dist": "gamma", "shape": 2, "scale": 0.5}


def exponential(mean):
    return {"dist": "exponential", "mean": mean}


def fund(kind, width=5.0, a=1.0, b=2.0, lower=4.0, pace=1.0, **keys):
    base = {"model": kind, "income_intensity": 3 * pace, "income_size": exponential(a), "loading": 0.2}
    if kind == "fund-relay":
        base |= {"threshold": lower, "payout_intensity": 2 * pace}
    else:
        base |= {"lower_threshold": lower, "upper_threshold": lower + width}
    if kind != "fund-hysteresis":
        base["payout_size"] = exponential(b)
    return problems.load({key: value for key, value in (base | keys).items() if value is not None})


def with_levels(model, low, high):
    """Payout rates as multiples of the income."""
    even = model.income_rate / model.rate_per_level
    return model.replace(loading=None, **dict(zip(model.level_keys, (low * even, high * even), strict=True)))


def exact(model, quantity, at=None, **options):
    return model.approximate(quantity, at, approximation="closed-form", **options)


def limit(model, quantity, at=None, **options):
    return model.approximate(quantity, at, approximation="small-loading", **options)


def printed_form(model, a, b):
    """The density as sums of exponentials, which cancel and overflow in floats, with its integral and mean."""
    a, b, (lower, upper) = mp.mpf(a), mp.mpf(b), map(mp.mpf, model.thresholds)
    income, h = 3 * a, upper - lower
    low, high = (income * (1 + sign * mp.mpf(model.loading)) for sign in (-1, 1))
    if model.name == "fund-relay":
        b0, b1 = low / 2, high / 2
        k0, k1 = (income - low) / (5 * a * b0), (high - income) / (5 * a * b1)
        c = k1 / ((1 + k1 * b1) * (income / (a + b1) - low / (b1 - b0)))
        terms = [(k0 * (0.5 - c * b1), k0, -mp.inf, 0), (c, 1 / b1, -mp.inf, 0), (k1 / 2, -k1, 0, mp.inf)]
    else:
        b *= model.name != "fund-hysteresis"
        k0, k1 = (abs(income - rate) / (b * income + a * rate) for rate in (low, high))
        w = 1 / (2 * (h + a + b))
        terms = [
            (w * (1 + k0 * a - (1 - k0 * b) * mp.exp(-k0 * h)), k0, -mp.inf, 0),
            (2 * w, 0, 0, h),
            (-w * (1 - k0 * b) * mp.exp(-k0 * h), k0, 0, h),
            (-w * (1 - k1 * a), -k1, 0, h),
            (w * (1 + k1 * b - (1 - k1 * a) * mp.exp(-k1 * h)) * mp.exp(k1 * h), -k1, h, mp.inf),
        ]

    def mass(k, y):
        return mp.exp(k * y) / k if k else y

    def first_moment(k, y):
        return 0 if mp.isinf(y) else mp.exp(k * y) * (y - 1 / k) / k if k else y * y / 2

    def density(x):
        return sum(c * mp.exp(k * (x - lower)) for c, k, start, end in terms if start <= x - lower < end)

    def cdf(x):
        return sum(
            c * (mass(k, min(x - lower, end)) - mass(k, start)) for c, k, start, end in terms if x - lower > start
        )

    return density, cdf, lower + sum(c * (first_moment(k, end) - first_moment(k, start)) for c, k, start, end in terms)


def powers(low, high):
    return st.floats(low, high).map(lambda power: 10**power)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.sampled_from(KINDS), powers(-12, -0.001), powers(-6, 7) | st.just(0.0), powers(-2, 2))
def test_closed_forms_keep_their_digits(kind, theta, width, b):
    model = fund(kind, width, b=b, loading=theta)
    (lower, upper), lengths = model.thresholds, np.array([1e-3, 1, 1 / theta, 30 / theta])
    at = np.concatenate([lower - lengths, np.linspace(lower, upper, 4), upper + lengths])
    with mp.workdps(80):
        density, cdf, mean = printed_form(model, 1, b)
        truths = [[density(mp.mpf(x)) for x in at], [cdf(mp.mpf(x)) for x in at], [mean]]
    results = [exact(model, "density", at), exact(model, "cdf", at), exact(model, "mean-capital")]
    for result, truth in zip(results, truths, strict=True):
        assert np.all(np.abs(result.value - np.array(truth, float)) <= result.error + 1e-300)
        assert np.all(result.error <= 1e-9 * np.abs(result.value) + 1e-300)


@pytest.mark.parametrize(("kind", "levels"), [*((kind, (0.3, 1.4)) for kind in KINDS), ("fund-relay", (0, 2))])
def test_closed_forms_agree_with_the_solver(kind, levels):
    model = with_levels(fund(kind), *levels)
    at = [-9, 0, 3.5, 4.5, 8, 10, 30]
    for quantity, points in [("cdf", at), ("mean-capital", None)]:
        solution = model.solve(quantity, points, tol=1e-5)
        assert exact(model, quantity, points).value == pytest.approx(solution.value, rel=1e-5, abs=1e-14)


def test_the_relay_is_smooth_through_its_resonance():
    """With I = 3 and these rates, the low regime decays over exactly the mean high payout."""
    at, values = [-20, -3, 3.9], []
    for shift in (-1e-7, 0, 1e-13, 1e-7):
        model = with_levels(fund("fund-relay"), 0.5, 5 / 3 + shift)
        values.append(np.append(exact(model, "density", at).value, exact(model, "cdf", at).value))
    assert values[1] == pytest.approx(values[2], rel=1e-11)
    assert values[1] == pytest.approx((values[0] + values[3]) / 2, rel=1e-11)


def test_what_holds_for_any_law():
    model = with_levels(fund("fund-hysteresis", income_size={"dist": "lomax", "shape": 1.5, "scale": 1}), 0.5, 3)
    assert exact(model, "high-payout-probability").value == pytest.approx([0.2])
    assert exact(model, "high-payout-period-mean", [10, 28], start="capital").value == pytest.approx([0.5, 2])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("width", [0, 30])
def test_the_limit_is_one_law(kind, width):
    model = fund(kind, width, income_size=GAMMA)
    edges = np.unique([-900, 0, *model.thresholds, 900])
    grids = [np.linspace(start, np.nextafter(end, start), 4001) for start, end in pairwise(edges)]
    densities = [limit(model, "density", grid).value for grid in grids]
    masses, means = np.transpose([integrate.simpson([p, x * p], x=x) for x, p in zip(grids, densities, strict=True)])
    assert limit(model, "cdf", edges[1:]).value == pytest.approx(masses.cumsum(), rel=1e-5)
    assert limit(model, "insolvency-probability").value == pytest.approx(masses[0], rel=1e-5)
    assert limit(model, "mean-capital").value == pytest.approx(means.sum(), rel=1e-5)


@pytest.mark.parametrize("kind", KINDS)
def test_the_limit_errs_like_the_loading(kind):
    def error(theta):
        model, at = fund(kind, 1 / theta, lower=1 / theta, loading=theta), np.array([-2, 0.5, 1.5, 4]) / theta
        return np.abs(limit(model, "density", at).value / exact(model, "density", at).value - 1).max()

    assert error(1e-4) / error(1e-3) == pytest.approx(0.1, rel=0.02)


def test_the_second_order_errs_like_its_square_in_any_unit():
    def error(theta):
        model, at = fund("fund-hysteresis", 0, a=3, loading=theta), np.array([-5, -1, 1, 5]) / theta
        result = model.approximate("density", at, approximation="second-order")
        return np.abs(result.value / exact(model, "density", at).value - 1).max()

    assert error(1e-4) / error(1e-3) == pytest.approx(0.01, rel=0.02)


def test_the_relay_with_a_chain_tends_to_its_limits():
    model = fund("fund-relay", **CHAIN, payout_size=GAMMA, loading=0.002)
    questions = [
        ("density", [-900, 500], {}),
        ("insolvency-period-mean", None, {}),
        ("insolvency-period-transform", [-700], {"discount": 1e-5, "start": "capital"}),
        ("high-payout-period-mean", [700], {"start": "capital"}),
    ]
    for quantity, at, options in questions:
        study = model.compare(quantity, at, tol=1e-3, **options)
        assert study.largest("small-loading")[0] < 0.01
        assert np.shape(study.approximations["small-loading"].by_state) == np.shape(study.solution.by_state)


def test_the_period_density_has_the_period_transform():
    model, roots = fund("fund-relay"), np.linspace(1e-9, 150, 3001)
    density = limit(model, "insolvency-period-density", roots**2).value
    transform = integrate.simpson(2 * roots * density * np.exp(-0.01 * roots**2), x=roots)
    assert limit(model, "insolvency-period-transform", discount=0.01).value == pytest.approx(transform, rel=1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_units_do_not_matter(kind):
    money, pace, at = 1e12, 1e-9, np.array([-7, 5, 30])
    plain, scaled = fund(kind, 0), fund(kind, 0, money, 2 * money, 4 * money, pace)
    for formula in formulas(plain, "density"):
        expected = plain.approximate("density", at, approximation=formula.name).value
        assert scaled.approximate("density", at * money, approximation=formula.name).value * money == pytest.approx(
            expected
        )


@pytest.mark.parametrize(
    ("model", "quantity", "options", "message"),
    [
        (with_levels(fund("fund-hysteresis"), 0.5, 2), "density", {}, "needs the key loading.*Try closed-form"),
        (fund("fund-relay", payout_size={"dist": "lomax", "shape": 2, "scale": 1}), "cdf", {}, "payouts with a finite"),
        (fund("fund-relay"), "insolvency-period-mean", {"start": "entry"}, "needs the start stationary or capital"),
        (fund("fund-relay"), "insolvency-period-mean", {"start": "capital", "at": [1]}, "below 0"),
        (fund("fund-hysteresis"), "density", {"approximation": "second-order"}, "needs equal thresholds"),
        (fund("fund-relay", **CHAIN), "density", {"approximation": "closed-form"}, "one income intensity"),
    ],
)
def test_refusals(model, quantity, options, message):
    with pytest.raises(problems.InputError, match=message):
        model.approximate(quantity, **{"approximation": "small-loading"} | options)
