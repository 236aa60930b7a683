import json
import math

import mpmath
import numpy as np
import pytest
from scipy import linalg, stats

import problems
from ie_solver import ConvergenceWarning
from problems.cli import main
from problems.policies.quantities.ruin import counts_in_force
from tests.policy_oracles import count_law, epochs_ruin, fixed_times_ruin, normal_tail, normal_terms

EXAMPLE = {"claim_intensity": 1, "policy_intensity": 3, "premium_rate": 0.5, "claim_size": stats.uniform(0, 8)}
BOUNDS = ("chernoff-bound", "sub-gaussian-claims-bound", "sub-gaussian-bound")


def portfolio(**keys):
    keys = EXAMPLE | ({"policy_intensity": None} if keys.get("link") else {}) | keys
    return problems.PolicyArrivals(**{key: value for key, value in keys.items() if value is not None})


def constant(value):
    return {"dist": "constant", "value": value}


def normal_marks(money=1, time=1, **keys):
    laws = {"claim_size": (2, 0.5, money), "signing_time": (1, 0.4, time), "claim_time": (2, 0.6, time)}
    return portfolio(**{k: {"dist": "normal", "mean": m * u, "sd": s * u} for k, (m, s, u) in laws.items()} | keys)


def assert_covered(result, exact):
    assert np.all(np.abs(result.value - exact) <= result.error + 1e-12 * np.abs(exact))


@pytest.mark.parametrize(
    ("link", "rates", "intensity"),
    [(None, 1, 0.01), (None, [0.8, 1, 4], 30), (0.5, [0.8, 1, 4], 1), (1, 1, 30), (1.3, [2, 1], 10)],
)
def test_normal_marks_follow_their_series_far_into_the_tail(link, rates, intensity):
    model = normal_marks(link=link, premium_rate=rates, claim_intensity=intensity)
    chances, means, variances = normal_terms(model, 5)
    mean, variance = chances @ means, chances @ (variances + (means - chances @ means) ** 2)
    assert_covered(model.solve("gain-mean", 5), mean)
    assert_covered(model.solve("gain-variance", 5), variance)
    assert_covered(
        model.solve("gain-cumulant", 0.02, horizon=5), math.log(chances @ np.exp(means / 50 + variances / 5e3))
    )
    levels = [0, mean + variance**0.5, mean + 12 * variance**0.5]
    assert_covered(model.solve("gain-tail", levels, horizon=5, atol=0), normal_tail(model, 5, levels))


@pytest.mark.parametrize(("rates", "intensity"), [([1, 5], 8.1), ([1, 5], 12), ([1, 5], 26), ([1, 9, 2], 18.1)])
def test_the_moments_with_a_short_list_of_rates_and_some_events(rates, intensity):
    model = normal_marks(premium_rate=rates, policy_intensity=intensity / 5)
    chances, means, variances = normal_terms(model, 5)
    mean = chances @ means
    assert_covered(model.solve("gain-mean", 5), mean)
    assert_covered(model.solve("gain-variance", 5), chances @ (variances + (means - mean) ** 2))


def test_the_units_do_not_matter():
    scaled = normal_marks(1e40, 1e-20, claim_intensity=1e20, policy_intensity=3e20, premium_rate=0.5e60)
    exact = normal_tail(normal_marks(), 5, [0, 10], is_ruin=True)
    assert_covered(scaled.solve(at=[0, 1e41], horizon=5e-20), exact)


def test_narrow_peaks_are_found_beyond_a_quiet_transform():
    laws = {"claim_size": 2, "signing_time": 1, "claim_time": 2}
    model = portfolio(
        claim_intensity=10,
        policy_intensity=20,
        **{k: {"dist": "normal", "mean": m, "sd": 1e-3} for k, m in laws.items()},
    )
    levels = [25, 25.01, 25.2]
    assert_covered(model.solve("gain-tail", levels, horizon=5), normal_tail(model, 5, levels))


def test_few_events_on_and_beside_the_kinks():
    model, capitals = portfolio(policy_intensity=1, claim_size=constant(1)), [0, 1e-6, 1e-3, 0.7, 1, 1.5]
    assert_covered(model.solve(at=capitals, horizon=0.5), epochs_ruin(model, 0.5, capitals))


@pytest.mark.parametrize(
    ("size", "intensity", "total_above"),
    [
        (constant(1.5), 20, lambda n, x: 1.5 * n > x),
        (stats.poisson(2), 5, lambda n, x: stats.poisson.sf(x, 2 * n)),
        (stats.expon(), 0.2, lambda n, x: stats.gamma.sf(x, n)),
        (stats.cauchy(), 3, lambda n, x: stats.cauchy.sf(x / n)),
    ],
)
def test_fixed_times_with_atoms_and_heavy_tails(size, intensity, total_above):
    times = {"signing_time": constant(1), "claim_time": constant(1.5)}
    model, capitals = portfolio(claim_size=size, claim_intensity=intensity, **times), [0, 1, 10.3, 1e6]
    assert_covered(model.solve(at=capitals, horizon=2), fixed_times_ruin(model, 2, capitals, total_above))


def test_an_atom_counts_as_a_gain_and_not_as_ruin():
    model = portfolio(link=1, claim_size=constant(0.1))
    assert model.solve(at=0.3, horizon=2).value == pytest.approx(stats.poisson.sf(3, 2), rel=1e-13)
    assert model.solve("gain-tail", -0.3, horizon=2).value == pytest.approx(stats.poisson.cdf(3, 2), rel=1e-13)


@pytest.mark.parametrize("link", [0.5, 1.6])
def test_linked_atoms_take_a_list_of_rates_in_turn(link):
    times = {"signing_time": constant(0.5), "claim_time": constant(1)}
    model = portfolio(link=link, premium_rate=[1, 4, 2], claim_size=constant(1), **times)
    policies, claims, chances = count_law(model, 2)
    rate_sums = np.append(0, np.resize([1, 4, 2], max(policies.max(), claims.max())).cumsum())
    gains = 1.5 * rate_sums[policies] - rate_sums[claims] - claims
    levels = [-3.2, 0.2, 2.2, 7.2]
    assert_covered(model.solve("gain-tail", levels, horizon=2), [chances @ (gains >= level) for level in levels])


def test_a_miss_is_said_and_covered(monkeypatch):
    monkeypatch.setattr("problems.policies.quantities.inversion.MAX_WORK", 1e5)
    model = portfolio(claim_size=stats.gamma(0.1), signing_time=constant(1), claim_time=constant(1.5))
    with pytest.warns(ConvergenceWarning, match="rough near a level"):
        result = model.solve(at=[0], horizon=2)
    assert_covered(result, fixed_times_ruin(model, 2, [0], lambda n, x: stats.gamma.sf(x, 0.1 * n)))


def test_the_error_covers_a_nearly_singular_density_on_a_kink(monkeypatch):
    monkeypatch.setattr("problems.policies.quantities.inversion.MAX_WORK", 1e5)
    model = portfolio(claim_size=stats.gamma(0.012), signing_time=constant(1), claim_time=constant(1.5))
    result = model.solve_quietly(at=[0], horizon=2)
    assert_covered(result, fixed_times_ruin(model, 2, [0], lambda n, x: stats.gamma.sf(x, 0.012 * n)))
    assert result.error < 0.01


@pytest.mark.parametrize(("given", "varied"), [({}, "link"), ({"link": 2}, "policy_intensity")])
def test_a_varied_link_or_policy_intensity_replaces_the_other(given, varied):
    assert portfolio(**given)._varied(varied, 0.5).signing_intensity == (2 if varied == "link" else 0.5)


@pytest.mark.parametrize("quantity", ["gain-tail", "terminal-ruin", "gain-cumulant"])
def test_the_bounds_lie_above_the_truth_in_order(quantity):
    model = portfolio(claim_size=[-1, 2, 2, 9])
    values = [model.solve(quantity, horizon=10).value]
    values += [model.approximate(quantity, horizon=10, approximation=name).value for name in BOUNDS]
    assert np.all(np.diff(values, axis=0) >= 0)
    assert np.all(np.diff(values, axis=0)[1:].max(axis=1) > 0)


def test_chernoff_bound_of_a_compound_poisson_sum():
    capitals = np.array([5, 300.0])
    result = portfolio(link=1, claim_size=stats.expon()).approximate(at=capitals, horizon=2, approximation=BOUNDS[0])
    assert_covered(result, np.exp(-((capitals**0.5 - 2**0.5) ** 2)))


def test_without_signings_the_capital_only_falls_and_ruin_is_terminal():
    model, capitals = portfolio(policy_intensity=1e-13, claim_size=stats.expon()), [0.1, 1]
    assert_covered(model.solve("ruin", capitals, horizon=0.5, tol=0.05), model.solve(at=capitals, horizon=0.5).value)


def test_ruin_agrees_with_paths_drawn_event_by_event():
    random, shape = np.random.default_rng(1), (100_000, 16)
    times = np.minimum(random.exponential(1 / 4, shape).cumsum(axis=1), 1)
    steps = np.where(random.random(shape) < 1 / 4, -1, 1) * (times < 1)
    premiums = 0.5 * (steps.cumsum(axis=1) - steps) * np.diff(times, prepend=0)
    claims = random.uniform(0, 8, shape) * (steps < 0)
    lowest = (premiums - claims).cumsum(axis=1).min(axis=1)
    result = portfolio().solve("ruin", [0, 5], horizon=1, tol=0.1)
    assert result.value == pytest.approx([np.mean(lowest < 0), np.mean(lowest < -5)], abs=5e-3)


def test_the_truncation_of_the_counts_is_charged_with_the_chance_of_leaving_them():
    counts, lost = counts_in_force(portfolio(), 4, 1e-6)
    chain = 3 * np.eye(len(counts), k=1) + np.eye(len(counts), k=-1) - 4 * np.eye(len(counts))
    leaves = 1 - linalg.expm(4 * chain)[counts == 0].sum()
    assert leaves == pytest.approx(lost, rel=1e-4)
    assert lost <= 2e-6


def test_heavy_claims_have_infinite_moments():
    model = portfolio(claim_size={"dist": "lomax", "shape": 1.5, "scale": 1})
    assert model.solve("gain-mean", [0, 2]).value == pytest.approx([0, -2])
    assert list(model.solve("gain-variance", [0, 2]).value) == [0, math.inf]
    assert list(model.solve("gain-cumulant", [-1e-9, 0], horizon=1).value) == [math.inf, 0]


def test_counts_keep_their_digits_at_a_large_mean():
    result = portfolio(link=1).solve("count-probability", 10**9 + 9, horizon=1e9, policies=10**9 + 9, atol=0)
    with mpmath.workdps(40):
        assert_covered(result, float(mpmath.mpf(1e9) ** (10**9 + 9) / mpmath.exp(1e9) / mpmath.factorial(10**9 + 9)))


@pytest.mark.parametrize("link", [None, 0.4, 2.5])
def test_the_mean_given_no_history_is_the_mean(link):
    model = portfolio(link=link)
    assert model.solve("conditional-mean", now=0).value == pytest.approx(model.solve("gain-mean").value)


@pytest.mark.parametrize(("signed", "gain"), [("0.5,1.2", 1.15), ("[0.5, 1.2]", 1.15), ("1", 0.5), ("", 0), ("[]", 0)])
def test_lists_on_the_command_line(signed, gain, capsys):
    question = "solve example:policy-arrivals --quantity conditional-mean --now 2 --at 2 --format json"
    assert main([*question.split(), "--signed", signed]) == 0
    assert json.loads(capsys.readouterr().out)["value"] == pytest.approx([gain])


HISTORY, MARKS = {"quantity": "conditional-mean", "now": 2}, {"signing_time": constant(1), "claim_time": constant(2)}


@pytest.mark.parametrize(
    ("keys", "question", "message"),
    [
        ({"link": 1, "policy_intensity": 1}, {}, "policy_intensity: give either"),
        ({"signing_time": constant(1)}, {}, "claim_time: missing"),
        ({"premium_rate": [1, 2]}, {}, "premium_rate: a list of rates needs"),
        ({"premium_rate": -1}, {}, "premium_rate: must be greater than 0"),
        ({"claim_size": {"dist": "normal", "mean": 1, "sd": 0}}, {}, "claim_size.sd: must be greater"),
        ({}, {}, "horizon: missing"),
        ({}, {"quantity": "count-probability", "horizon": 1, "policies": 1.5}, "policies: must be a whole"),
        ({"link": 2}, {"quantity": "ruin", "horizon": 1}, "link: .* Use simulate"),
        ({}, {"quantity": "ruin", "horizon": 1e6}, "horizon: .* Use simulate"),
        (MARKS, {"quantity": "ruin", "horizon": 1}, "quantity: ruin needs paths"),
        ({}, HISTORY | {"at": 1}, "at: a time must be at least now"),
        ({}, HISTORY | {"claimed": 1}, "amounts: has length 0"),
        ({}, HISTORY | {"signed": [3]}, "signed: has the time 3"),
        ({"link": 2}, HISTORY | {"signed": [1]}, "signed: with a link"),
        ({"claim_size": stats.cauchy()}, {"quantity": "gain-mean"}, "has no mean"),
        ({"claim_size": stats.expon()}, {"quantity": "sub-gaussian-standard"}, "claim_size: has no sub-Gaussian"),
        ({"claim_size": stats.expon()}, {"horizon": 1, "approximation": BOUNDS[1]}, "Try chernoff-bound"),
        ({"claim_size": stats.lomax(3)}, {"horizon": 1, "approximation": BOUNDS[0]}, "light tail of the losses"),
        ({"link": 2}, {"horizon": 1, "approximation": BOUNDS[2]}, "linked epochs"),
    ],
)
def test_bad_input_names_its_cause(keys, question, message):
    with pytest.raises(ValueError, match=message):
        getattr(portfolio(**keys), "approximate" if "approximation" in question else "solve")(**question)
