"""Every way to give a size, against scipy, closed forms and quadrature."""

import math

import numpy as np
import pytest
from scipy import integrate, linalg, special, stats

import problems
from problems.distributions import as_distribution

SIZES = np.array([0, 1e-3, 0.3, 1, 2, 2.5, 7, 40])


def law(dist, **keys):
    return as_distribution({"dist": dist, **keys})


def ruin(size):
    return problems.CramerLundberg(claim_intensity=2, claim_size=size, loading=0.2).solve(at=[0, 0.7, 3, 20])


def finite(values, probs):
    return law("discrete", values=values, probs=probs)


def mixture(weights, *components):
    return law("mixture", weights=weights, components=components)


def uniform(low, high):
    return law("uniform", low=low, high=high)


NAMED = [
    (law("exponential", mean=2), stats.expon(scale=2)),
    (law("exponential", rate=4), stats.expon(scale=0.25)),
    (law("gamma", shape=0.05, scale=3), stats.gamma(0.05, scale=3)),
    (law("gamma", shape=40, rate=8), stats.gamma(40, scale=1 / 8)),
    (law("lognormal", meanlog=-1, sdlog=2), stats.lognorm(2, scale=math.exp(-1))),
    (law("weibull", shape=0.4, scale=2), stats.weibull_min(0.4, scale=2)),
    (law("weibull", shape=3, scale=9), stats.weibull_min(3, scale=9)),
    (law("lomax", shape=1.1, scale=2), stats.lomax(1.1, scale=2)),
    (law("lomax", shape=0.7, scale=2), stats.lomax(0.7, scale=2)),
    (law("lomax", shape=9, scale=2), stats.lomax(9, scale=2)),
    (law("pareto1", shape=2.5, min=2), stats.pareto(2.5, scale=2)),
    (uniform(1, 3), stats.uniform(1, 2)),
    (law("constant", value=2), stats.randint(2, 3)),
    (finite([2, 0, 1, 1], [0.25] * 4), stats.binom(2, 0.5)),
    (law("phase-type", initial=[1, 0], generator=[[-2, 2], [0, -2]]), stats.gamma(2, scale=0.5)),
    (law("burr12", c=2, d=1.5, scale=3), stats.burr12(2, 1.5, scale=3)),
    (law("genpareto", c=-0.4), stats.genpareto(-0.4)),
    (law("genpareto", c=0.7), stats.genpareto(0.7)),
    (law("invgamma", a=1.3), stats.invgamma(1.3)),
    (law("triang", c=0.3, scale=5), stats.triang(0.3, scale=5)),
    (law("nbinom", n=3, p=0.2), stats.nbinom(3, 0.2)),
]


@pytest.mark.parametrize(("size", "reference"), NAMED, ids=[repr(size) for size, _ in NAMED])
def test_a_named_law_has_the_tail_and_mean_of_scipy(size, reference):
    assert size.upper_tail(SIZES) == pytest.approx(reference.sf(SIZES), rel=1e-11, abs=0)
    with np.errstate(all="ignore"):
        assert size.mean == pytest.approx(reference.mean(), rel=1e-12)
    draws = size.draw(np.random.default_rng(1), 20_000)
    assert (draws[:, None] > SIZES).mean(axis=0) == pytest.approx(reference.sf(SIZES), abs=0.015)


@pytest.mark.parametrize(
    ("size", "mean"),
    [
        (stats.fisk(1.2), math.pi / 1.2 / math.sin(math.pi / 1.2)),
        (stats.fisk(0.8), math.inf),
        (stats.halfcauchy(), math.inf),
        (stats.levy(), math.inf),
        (stats.loglaplace(1.5), 1.8),
        (stats.beta(0.5, 0.5), 0.5),
        (stats.kstwobign(), math.sqrt(math.pi / 2) * math.log(2)),
        (stats.geninvgauss(2.3, 1.5), special.kv(3.3, 1.5) / special.kv(2.3, 1.5)),
        (stats.make_distribution(stats.geninvgauss)(p=2, b=1), special.kv(3, 1) / special.kv(2, 1)),
        (stats.truncate(stats.make_distribution(stats.beta)(a=1, b=0.5), lb=0.5), 5 / 6),
        (stats.Mixture([stats.truncate(stats.Normal(), lb=0)]), math.sqrt(2 / math.pi)),
        (stats.truncate(stats.Normal(mu=1), lb=0), 1 + stats.norm.pdf(1) / stats.norm.cdf(1)),
    ],
)
def test_means_where_scipy_has_no_good_tail_or_no_good_mean(size, mean):
    assert as_distribution(size).mean == pytest.approx(mean, rel=1e-13)


def test_phase_type_with_feedback_and_rates_far_apart():
    initial, rates = np.array([0.2, 0.8, 0]), np.array([[-300, 100, 150], [0.5, -2, 1], [0, 0.01, -0.05]])
    size = law("phase-type", initial=initial, generator=rates)
    tail = [initial @ linalg.expm(rates * point).sum(axis=1) for point in SIZES]
    inverse = np.linalg.inv(-rates)
    assert size.upper_tail(SIZES) == pytest.approx(tail, rel=1e-11)
    assert size.mean == pytest.approx((initial @ inverse).sum(), rel=1e-12)
    assert size.moment(2) == pytest.approx(2 * (initial @ inverse @ inverse).sum(), rel=1e-12)


def test_a_mixture_of_far_scales_atoms_and_mixtures():
    inner = mixture([0.5, 0.5], [1, 3], stats.lomax(3, scale=1e6))
    size = mixture([0.9, 0.1, 0], stats.expon(scale=1e-4), inner, stats.lomax(0.5))
    assert size.mean == pytest.approx(0.9e-4 + 0.05 * 2 + 0.05 * 5e5, rel=1e-12)
    assert np.array(size.atoms) == pytest.approx(np.array([[1, 3], [0.025, 0.025]]))
    assert size.moment(3) == math.inf


@pytest.mark.parametrize("loss", [stats.lomax(0.8), stats.norm(1, 2), stats.gamma(0.3), stats.fisk(2)])
def test_a_layer_pays_its_share_of_the_tail_between_its_ends(loss):
    size = law("layer", of=loss, deductible=0.5, limit=4, share=0.3)
    assert size.mean == pytest.approx(0.3 * integrate.quad(loss.sf, 0.5, 4.5, epsabs=1e-13)[0], rel=1e-11)
    assert np.array(size.atoms) == pytest.approx(np.array([[0, 1.2], [loss.cdf(0.5), loss.sf(4.5)]]))


@pytest.mark.parametrize("values", [[], [1, -1], [1, np.nan], [[1, 2], [3, 4]], ["one"], [1j], [1, None]])
def test_bad_observations_are_refused_under_their_key(values):
    with pytest.raises(ValueError, match=r"^claim_size: observation"):
        ruin(values)


@pytest.mark.parametrize(
    ("size", "cause"),
    [
        (stats.norm(50), "can be negative"),
        (stats.Normal(mu=50), "can be negative"),
        (stats.poisson(3, loc=-1), "can be negative"),
        ({"dist": "truncnorm", "a": 0, "b": math.nan}, "outside the range"),
        (stats.gamma, "its parameters"),
        (stats.gamma(-1), "outside its range"),
        (stats.gamma([1, 2]), "single numbers"),
        (stats.multivariate_normal([1, 1]), "must be a distribution"),
    ],
)
def test_bad_scipy_laws_are_refused_under_their_key(size, cause):
    with pytest.raises(ValueError, match=rf"^claim_size: .*{cause}"):
        ruin(size)


Gamma = stats.make_distribution(stats.gamma)
LOMAX, LOGNORMAL = law("lomax", shape=2.5, scale=3), law("lognormal", meanlog=0.2, sdlog=1.1)
BINOMIAL = finite([0, 1, 2], [0.49, 0.42, 0.09])
SHIFTED = finite([0.1, 1.1, 2.1], [0.49, 0.42, 0.09])
EQUAL = {
    "frozen": (stats.lognorm(1.1, scale=math.exp(0.2)), LOGNORMAL),
    "another family": (stats.genpareto(0.4, scale=1.2), LOMAX),
    "shifted": (stats.lomax(2.5, loc=3, scale=3), law("pareto1", shape=2.5, min=3)),
    "not frozen": (stats.expon, law("exponential", mean=1)),
    "made": (Gamma(a=0.6) * 2, law("gamma", shape=0.6, scale=2)),
    "made and shifted": (stats.make_distribution(stats.pareto)(b=2.5) * 3 - 3, LOMAX),
    "exp": (stats.exp(stats.Normal(mu=0.2, sigma=1.1)), LOGNORMAL),
    "power": (stats.Normal() ** 2, law("gamma", shape=0.5, scale=2)),
    "abs": (stats.abs(stats.Uniform(a=-1, b=3)), mixture([0.5, 0.5], uniform(0, 1), uniform(1, 3))),
    "reciprocal": (1 / Gamma(a=2.5), law("invgamma", a=2.5)),
    "truncated": (stats.truncate(stats.Uniform(a=-5, b=5), 1, 2), uniform(1, 2)),
    "truncated at a rounded 0": (
        {"dist": "truncnorm", "a": -0.7 / 0.3, "b": math.inf, "loc": 0.7, "scale": 0.3},
        stats.truncate(stats.Normal(mu=0.7, sigma=0.3), lb=0),
    ),
    "Mixture": (
        stats.Mixture([Gamma(a=2), stats.Uniform(a=1, b=2.3)], weights=[0.3, 0.7]),
        mixture([0.3, 0.7], law("gamma", shape=2, scale=1), uniform(1, 2.3)),
    ),
    "histogram": (
        stats.rv_histogram(([1, 0, 3], [0.2, 1.1, 1.7, 4.3]), density=False),
        mixture([0.25, 0.75], uniform(0.2, 1.1), uniform(1.7, 4.3)),
    ),
    "discrete": (stats.binom(2, 0.3), BINOMIAL),
    "discrete and shifted": (stats.binom(2, 0.3, loc=0.1), SHIFTED),
    "discrete by name": ({"dist": "binom", "n": 2, "p": 0.3, "loc": 0.1}, SHIFTED),
    "Binomial": (stats.Binomial(n=2, p=0.3), BINOMIAL),
    "made discrete": (stats.make_distribution(stats.binom)(n=2, p=0.3), BINOMIAL),
    "values": (stats.rv_discrete(values=([0, 1, 2], [0.49, 0.42, 0.09]))(loc=0.1), SHIFTED),
    "observations": (np.array([3, 1, 3, 0]), finite([0, 1, 3], [0.25, 0.25, 0.5])),
    "phases": (
        law("phase-type", initial=[0.4, 0.6], generator=[[-1, 0], [0, -5]]),
        mixture([0.4, 0.6], stats.expon(), law("exponential", rate=5)),
    ),
    "layer of a layer": (
        law("layer", of=law("layer", of=LOMAX, deductible=1, limit=8, share=0.5), deductible=0.5, limit=9),
        law("layer", of=stats.lomax(2.5, scale=3), deductible=2, limit=7, share=0.5),
    ),
    "layer of atoms": (
        law("layer", of=stats.binom(3, 0.5), deductible=0.7, limit=1.3, share=0.7),
        finite([0, 0.21, 0.91], [1 / 8, 3 / 8, 1 / 2]),
    ),
    "layer of atoms and a density": (
        law("layer", of=mixture([0.5, 0.5], [0.3, 0.7, 1.7, 5], uniform(0, 2)), deductible=0.3, limit=1.4),
        mixture([0.35, 0.65], uniform(0, 1.4), finite([0, 0.4, 1.4], np.array([0.2, 0.125, 0.325]) / 0.65)),
    ),
}


@pytest.mark.parametrize("name", EQUAL)
def test_equal_laws_give_the_same_ruin_probability(name):
    first, second = map(ruin, EQUAL[name])
    assert first.converged
    assert second.converged
    assert np.all(np.abs(first.value - second.value) <= first.error + second.error)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (stats.expon(scale=2), stats.gamma(3, scale=0.2)),
        (stats.lomax(1.5), stats.lognorm(1.5)),
        pytest.param(stats.gamma(0.3), stats.weibull_min(0.5), marks=pytest.mark.slow),
        (stats.uniform(1, 2), stats.pareto(2.5)),
        (stats.lognorm(1), stats.expon(scale=1e-4)),
    ],
)
def test_the_difference_of_two_laws_against_quadrature(first, second):
    difference = as_distribution(first) - as_distribution(second)
    for tail, larger, smaller in [(difference.upper, first, second), (difference.lower, second, first)]:
        for size in (0.01, 0.6, 1.5):
            kinks = smaller.sf(np.array(larger.support()) - size)
            edges = np.unique([0, *kinks, 1])
            pieces = integrate.tanhsinh(
                lambda chance: larger.sf(size + smaller.isf(chance)),  # noqa: B023
                edges[:-1],
                edges[1:],
                atol=1e-15,
                minlevel=6,
            )
            assert tail.table(np.array([size]))[0] == pytest.approx(pieces.integral.sum(), rel=1e-9, abs=1e-14)
    assert difference.upper.mean - difference.lower.mean == pytest.approx(first.mean() - second.mean(), 1e-11)


def test_differences_with_atoms():
    atoms, exponential = finite([0.1, 0.3], [0.5, 0.5]), law("exponential", mean=1)
    expected = np.exp(-SIZES) * (math.exp(-0.1) + math.exp(-0.3)) / 2
    assert (exponential - atoms).upper_tail(SIZES) == pytest.approx(expected, rel=1e-12)
    assert (atoms - exponential).lower_tail(SIZES) == pytest.approx(expected, rel=1e-12)
    both = atoms - finite([0.1 + 0.2, 1], [0.5, 0.5])
    assert np.array(both.atoms) == pytest.approx(np.array([[-0.9, -0.7, -0.2, 0], [0.25] * 4]), abs=1e-15)
