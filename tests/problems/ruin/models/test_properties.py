"""What must hold for every law: special cases, bounds, units and regimes."""

import itertools
import warnings

import numpy as np
import pytest

import problems
from ie_solver import ConvergenceWarning
from problems.distributions import as_distribution

SMOOTH_TOL, ROUGH_TOL = 1e-7, 1e-4  # Atoms make ψ rough, and further digits slow.
STAIRCASE_TOL = 1e-2
CAPITALS = np.array([0, 0.4, 1.3, 5, 20])
KINDS = ["lognormal", "lomax", "gamma", "atoms", "observations", "layer", "mixture"]
CHAIN = np.array([[-0.5, 0.4, 0.1], [1, -1, 0], [0, 3, -3]])
SWITCH = np.array([[-1, 1], [2, -2]])
ZERO = {"dist": "constant", "value": 0}


def arbitrary(kind, seed, unit=1.0):
    """A seeded law of this kind, with the mean `unit`."""

    def scaled(scale):
        random = np.random.default_rng([seed, KINDS.index(kind)])
        shape, values = random.uniform(0.5, 1.5), scale * random.lognormal(size=12).round(1)
        lomax = {"dist": "lomax", "shape": 1.5 + shape, "scale": scale}
        return {
            "lognormal": {"dist": "lognormal", "meanlog": np.log(scale), "sdlog": shape},
            "lomax": lomax,
            "gamma": {"dist": "gamma", "shape": shape, "scale": scale},
            "atoms": {"dist": "discrete", "values": values[:3], "probs": random.dirichlet([3] * 3)},
            "observations": values,
            "layer": {"dist": "layer", "of": lomax, "deductible": 0.2 * scale, "limit": 3 * shape * scale},
            "mixture": {"dist": "mixture", "weights": [0.7, 0.3], "components": [lomax, values[:1]]},
        }[kind]

    return scaled(unit / as_distribution(scaled(1.0)).mean)


def models(kind, seed, money=1.0, time=1.0):
    """The keys of each named model. All amounts are multiplied by `money`, and all rates by `time`."""
    claims = {"claim_size": arbitrary(kind, seed, money)}
    poisson = claims | {"claim_intensity": time}
    other = arbitrary(KINDS[(KINDS.index(kind) + seed) % len(KINDS)], seed + 1, 0.5 * money)
    premiums = {"premium_size": other, "premium_intensity": 3 * time}
    return {
        "cramer-lundberg": poisson | {"loading": 0.3, "diffusion": 0.5 * money * time**0.5},
        "renewal": claims | {"loading": 0.3, "wait_time": {"dist": "gamma", "shape": 2, "rate": time}},
        "additional-funds": poisson | {"premium_rate": 0.8 * money * time, "fund_size": other},
        "markov-claims": claims
        | {"loading": 0.3, "claim_intensity": time * np.array([1, 0, 6]), "claim_generator": time * CHAIN},
        "stochastic-premiums": poisson
        | premiums
        | {"premium_intensity": time * np.array([2, 6]), "premium_generator": time * SWITCH},
        "bank-deposit": poisson | premiums | {"interest": 0.05 * time},
        "risky-investment": poisson
        | {"premium_rate": 1.2 * money * time, "drift": 0.1 * time, "volatility": 0.25 * time**0.5},
    }


NAMES = list(models("gamma", 0))


def ruin(name, keys, at=CAPITALS, **changes):
    model = problems.load({"model": name, **keys, **changes})
    has_atoms = len(model.claim_size.atoms[0]) > 0
    if has_atoms and model.dynamics.coefficient(1, 1.0) == 0:
        # Without a drift ψ is a staircase, which may have more steps than a mesh can follow.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            result = model.solve("ruin", at=at, tol=STAIRCASE_TOL)
        assert result.error.max() < STAIRCASE_TOL
        return result
    result = model.solve("ruin", at=at, tol=ROUGH_TOL if has_atoms else SMOOTH_TOL)
    assert result.converged
    return result


def assert_same(first, second):
    assert np.all(np.abs(first.value - second.value) <= first.error + second.error)


@pytest.mark.parametrize("kind", KINDS)
def test_special_cases_are_the_classical_model(kind):
    common = {"claim_size": arbitrary(kind, 1), "premium_rate": 2.6}
    poisson = common | {"claim_intensity": 2}
    classical = ruin("cramer-lundberg", poisson)
    assert classical.value[0] == pytest.approx(1 / 1.3, rel=classical.tol)
    assert_same(classical, ruin("additional-funds", poisson, fund_size=ZERO))
    assert_same(classical, ruin("renewal", common, wait_time={"dist": "exponential", "rate": 2}))
    assert_same(classical, ruin("risky-investment", poisson, drift=0, volatility=0))
    assert_same(classical, ruin("surplus", poisson, premium_rate=lambda capital: 2.6 + 0 * capital))
    modulated = ruin("markov-claims", common, claim_intensity=[2, 2, 2], claim_generator=CHAIN)
    assert_same(classical, modulated)
    assert modulated.by_state == pytest.approx(np.tile(classical.value, (3, 1)), rel=2 * classical.tol)


@pytest.mark.parametrize("kind", KINDS)
def test_special_cases_are_the_plain_model_of_random_premiums(kind):
    keys = models(kind, 2)["bank-deposit"]
    without_interest = ruin("bank-deposit", keys, interest=0)
    del keys["interest"]
    assert_same(without_interest, ruin("stochastic-premiums", keys))
    chains = {"premium_generator": SWITCH, "claim_generator": SWITCH / 7}
    equal = ruin("stochastic-premiums", keys | chains, premium_intensity=[3, 3], claim_intensity=[1, 1])
    assert_same(without_interest, equal)


SLOW = {("additional-funds", "lognormal"), ("additional-funds", "mixture"), ("markov-claims", "atoms")}


@pytest.mark.parametrize(
    ("name", "kind"),
    [pytest.param(*case, marks=[pytest.mark.slow] * (case in SLOW)) for case in itertools.product(NAMES, KINDS)],
)
def test_ruin_is_a_falling_probability_that_surplus_repeats_in_other_units(name, kind):
    seed = NAMES.index(name)
    result = ruin(name, models(kind, seed)[name])
    for values in [result.value, *([] if result.by_state is None else result.by_state)]:
        assert 0 < values[-1] < values[0] <= 1
        assert np.all(np.diff(values) <= 0)
    money, time = [(3.7e6, 1 / 365), (1.9e-5, 8760.0)][KINDS.index(kind) % 2]
    general = ruin("surplus", models(kind, seed, money, time)[name], money * CAPITALS)
    assert_same(result, general)
    if result.by_state is None:
        assert general.by_state is None
    else:
        assert general.by_state == pytest.approx(result.by_state, rel=2 * result.tol)


@pytest.mark.parametrize("kind", KINDS)
def test_stationary_ruin_from_nothing_depends_on_the_loading_alone(kind):
    random = np.random.default_rng(KINDS.index(kind))
    rates, loading = 10 ** random.uniform(-2, 1, (3, 3)), 10 ** random.uniform(-2, 0.5)
    chain = {"claim_generator": rates - np.diag(rates.sum(axis=1)), "claim_intensity": random.gamma(1, 2, 3)}
    result = ruin("markov-claims", chain, at=0, claim_size=arbitrary(kind, 3), loading=loading)
    assert abs(result.value - 1 / (1 + loading)) <= result.error


@pytest.mark.parametrize(
    "kind",
    [pytest.param("lomax", marks=pytest.mark.slow), "observations", pytest.param("layer", marks=pytest.mark.slow)],
)
@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("cramer-lundberg", {"loading": 0}),
        ("renewal", {"loading": -0.01}),
        ("markov-claims", {"loading": 0}),
        ("additional-funds", {"premium_rate": 0.5}),
        ("additional-funds", {"claim_size": {"dist": "lomax", "shape": 0.9, "scale": 1}}),
        ("stochastic-premiums", {"premium_intensity": [1, 4]}),
        ("bank-deposit", {"interest": 0, "premium_intensity": 1.9}),
        ("risky-investment", {"premium_rate": 100, "drift": 0.03}),
        ("risky-investment", {"premium_rate": [100, 0.025], "drift": 0.1, "volatility": 0.5}),
        ("risky-investment", {"drift": -0.01, "volatility": 0}),
    ],
)
def test_certain_ruin_is_one_with_a_note(name, changes, kind):
    for model in (name, "surplus"):
        result = ruin(model, models(kind, 1)[name] | changes, at=[0, 1e6])
        assert result.value.tolist() == [1, 1]
        assert "certain" in result.notes[0]


INVESTED = {"claim_intensity": 1, "claim_size": {"dist": "exponential", "mean": 1}, "premium_rate": 0.8}


@pytest.mark.parametrize("power", [0.25, 1.5])
def test_volatility_gives_a_power_tail_even_at_a_loss(power):
    result = ruin("risky-investment", INVESTED, at=[1e6, 1e7], drift=0.125 * (1 + power), volatility=0.5)
    assert np.log10(result.value[0] / result.value[1]) == pytest.approx(power, rel=1e-4)
    assert f"u^-{power}" in result.notes[0]


def test_a_quadratic_premium_outruns_any_volatility():
    keys = INVESTED | {"premium_rate": [0.8, 0, 0.05], "drift": -0.1, "volatility": 0.5}
    result = ruin("risky-investment", keys, at=[0, 40])
    assert result.value[1] < 1e-3 < result.value[0] < 1
    assert "explode" in result.notes[0]


def test_plain_interest_makes_up_for_a_loss():
    """Segerdahl (1942), where the interest equals the intensity: ψ = exp(−u)/(1 + c)."""
    result = ruin("risky-investment", INVESTED, drift=1, volatility=0)
    assert np.all(np.abs(result.value - np.exp(-CAPITALS) / 1.8) <= result.error)


def test_bounded_claims_never_ruin_a_capital_that_funds_always_refill():
    sizes = {"claim_size": [1, 2], "fund_size": {"dist": "uniform", "low": 2, "high": 3}}
    result = ruin("additional-funds", INVESTED | sizes)
    assert not result.value.any()
    assert "impossible" in result.notes[0]
