from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import problems
from problems.core.formulas import formulas
from problems.loading import MODELS

EXPONENTIAL = {"dist": "exponential", "mean": 1}
SWITCHING = np.array([[-1, 0.3, 0.7], [0.5, -1, 0.5], [0.6, 0.4, -1]])
CAPITALS = np.array([0, 1, 5, 20, 60])


def classical(size=EXPONENTIAL, **keys):
    return problems.CramerLundberg(claim_intensity=1, claim_size=size, **{"loading": 0.2} | keys)


def lomax(shape):
    return {"dist": "lomax", "shape": shape, "scale": 1}


def models(money=1.0, rate=1.0):
    flow = {"claim_intensity": rate * np.array([1, 2, 5]), "claim_generator": rate * SWITCHING}
    size, premium = stats.gamma(2, scale=money / 2), {"dist": "uniform", "low": 0, "high": money}
    return [
        problems.CramerLundberg(claim_intensity=rate, claim_size=size, premium_rate=1.1 * rate * money),
        problems.MarkovClaims(**flow, claim_size=size, loading=0.05),
        problems.StochasticPremiums(**flow, claim_size=size, premium_intensity=6 * rate, premium_size=premium),
    ]


def approximate(model, name, at=CAPITALS, quantity="ruin", **options):
    return model.approximate(quantity, at, approximation=name, **options).value


@pytest.mark.parametrize("name", ["cramer-lundberg", "renyi", "de-vylder", "beekman-bowers"])
def test_exact_for_exponential_claims(name):
    assert approximate(classical(), name) == pytest.approx(np.exp(-CAPITALS / 6) / 1.2, rel=1e-12)


@pytest.mark.parametrize(
    "size", [stats.weibull_min(1.5), [0.5, 1, 1, 4], {"dist": "layer", "of": lomax(1.5), "limit": 5}]
)
def test_lundbergs_bound_lies_above_the_solution_and_cramers_limit_on_it(size):
    model = classical(size)
    solved = model.solve("ruin", CAPITALS, tol=1e-6).value
    assert np.all(approximate(model, "lundberg-bound") > solved)
    assert approximate(model, "cramer-lundberg")[-1] == pytest.approx(solved[-1], rel=2e-6)


def test_heavy_tail_is_the_limit():
    model = classical(lomax(2.5))
    assert approximate(model, "heavy-tail", 1e6) == pytest.approx(model.solve("ruin", 1e6).value, rel=1e-4)


def test_the_exponential_bound_lies_above_the_solution():
    model = problems.RiskyInvestment(
        claim_intensity=1, claim_size=EXPONENTIAL, premium_rate=[2, 0, 0.1], drift=-0.3, volatility=0.5
    )
    ratios = approximate(model, "exponential-bound", [0, 5, 20]) / model.solve("ruin", [0, 5, 20]).value
    assert ratios == pytest.approx([1.73, 2.22, 73.3], rel=3e-3)


@pytest.mark.parametrize(
    ("second", "name", "reach", "loading", "printed", "rounding"),
    [
        (0, "small-loading-2", 20, 0.1, [2.44e-3, 1.668e-3], 1e-5),
        (0, "small-loading-2", 20, 0.05, [4.58e-4, 3.105e-4], 3e-7),
        (0, "small-loading-2", 20, 0.01, [1.298e-5, 1.174e-5], 5e-9),
        (2, "renyi-2", 10, 0.1, [0.034, 0.037], 5e-4),
        (2, "renyi-2", 10, 0.05, [0.016, 0.017], 5e-4),
    ],
)
def test_bubliks_tables_1_1_and_1_3(second, name, reach, loading, printed, rounding):
    chain = {"claim_intensity": [10, second], "claim_generator": [[-0.5, 0.5], [0.5, -0.5]]}
    model, at = (
        problems.MarkovClaims(**chain, claim_size=EXPONENTIAL, loading=loading),
        np.linspace(0, reach, 201),
    )
    ratios = model.approximate("ruin", at, approximation=name).by_state / model.solve("ruin", at, tol=1e-10).by_state
    assert np.abs(ratios - 1).max(axis=1) == pytest.approx(printed, abs=rounding)


@pytest.mark.parametrize(("capital", "horizon"), [(0, 0.01), (3, 5), (200, 900), (3000, 12500)])
def test_the_ruin_time_follows_from_the_transform(capital, horizon):
    model = problems.MarkovClaims(claim_intensity=1, claim_generator=[[0]], claim_size=EXPONENTIAL, loading=0.2)

    def transform(discount):
        theta = mp.mpf(0.2)
        x = -(1 + mp.sqrt(1 + 4 * discount / theta**2)) / 2
        bend = (x**3 + 2 * x**2 + x) / (2 * x + 1) * theta**2 * capital / (1 + theta)
        return (1 + bend) * mp.exp(x * theta * capital / (1 + theta)) / (1 + discount - theta * x)

    with mp.workdps(120 if capital > 200 else 30):
        _, first, second = mp.taylor(lambda discount: mp.log(transform(discount)), 0, 2)
        by_then = mp.invertlaplace(lambda discount: transform(discount) / discount, horizon)
        density = mp.invertlaplace(transform, horizon) / transform(0)
    for quantity, options, exact in [
        ("ruin-time-mean", {}, -first),
        ("ruin-time-variance", {}, 2 * second),
        ("ruin", {"horizon": horizon}, by_then),
        ("ruin-time-density", {"horizon": horizon}, density),
    ]:
        found = model.approximate(quantity, capital, approximation="small-loading-transform-2", **options)
        assert abs(found.value[0] - exact) <= found.error[0] < 1e-8 * abs(exact)


@pytest.mark.parametrize(("model", "rescaled"), list(zip(models(), models(3e20, 7e-15), strict=True)))
def test_a_change_of_units_changes_nothing(model, rescaled):
    powers, compared = {"ruin-time-mean": 1, "ruin-time-variance": 2, "ruin-time-density": -1}, 0
    for formula in formulas(model):
        if formula.name in ("closed-form", "heavy-tail"):
            continue
        found = []
        for each, money, rate in ((model, 1, 1), (rescaled, 3e20, 7e-15)):
            options = {key: 50 / rate if key == "horizon" else rate / 50 for key in formula.takes}
            values = approximate(each, formula.name, money * CAPITALS[1:4], formula.quantity, **options)
            found.append(values * rate ** powers.get(formula.quantity, 0))
        assert found[1] == pytest.approx(found[0], rel=1e-9)
        compared += 1
    assert compared > 5


@pytest.mark.parametrize(
    ("model", "name", "options", "message"),
    [
        (
            classical(lomax(1.5)),
            "lundberg-bound",
            {},
            "^lundberg-bound needs claims with a light tail.* Try heavy-tail.$",
        ),
        (classical(lomax(3)), "de-vylder", {}, "finite third moment.* Try diffusion, renyi, heavy-tail.$"),
        (classical(), "heavy-tail", {}, "subexponential"),
        (classical(diffusion=1), "lundberg-bound", {}, "without diffusion. Solve the model instead.$"),
        (classical(loading=-0.1), "renyi", {}, "ruin is certain"),
        (classical(), "renyi", {"horizon": 1}, "without horizon"),
        (classical(), "closed-form", {"deficit": 1}, "without deficit"),
        (
            classical(),
            "closed-form",
            {"quantity": "ruin-time-transform", "discount": 1, "penalty": max},
            "without penalty",
        ),
        (classical(), "devylder", {}, "^approximation: .* Did you mean de-vylder"),
        (classical(), None, {}, "^approximation: missing"),
        (classical(), "renyi", {"quantity": "ruin-time-mean"}, "renyi is for ruin, not"),
        (models()[1], "normal", {"horizon": 1}, "a capital above 0"),
        (models()[1], "normal", {"at": 1}, "a finite horizon"),
        (problems.Surplus(claim_intensity=1, claim_size=EXPONENTIAL, loading=1), "renyi", {}, "has none"),
    ],
)
def test_refusals(model, name, options, message):
    with pytest.raises(problems.InputError, match=message):
        approximate(model, name, **options)


def test_an_infinite_horizon_is_no_horizon():
    assert np.array_equal(approximate(classical(), "renyi", horizon=np.inf), approximate(classical(), "renyi"))


def test_default_capitals_are_those_where_the_formula_holds():
    found = models()[1].approximate(approximation="normal", horizon=50)
    assert found.at.min() > 0
    assert np.array_equal(found.by_state, np.tile(found.value, (3, 1)))


def test_every_name_is_documented():
    page = (Path(__file__).parents[4] / "docs" / "approximations.md").read_text(encoding="utf-8")
    for model in MODELS.values():
        if issubclass(model, problems.RuinModel):
            assert all(f"`{formula.name}`" in page for formula in formulas(model))
