import numpy as np
import pytest

import problems
from ie_solver import ConvergenceWarning
from problems.distributions import as_distribution
from problems.studies.bootstrap import Resampling
from problems.studies.bootstrap.run import percentile_band
from problems.studies.observed import observed_laws

CLAIMS = np.random.default_rng(1).exponential(1, 400)
MODEL = problems.CramerLundberg(claim_intensity=1, claim_size=CLAIMS, premium_rate=2)
FORMULA = {"approximation": "renyi", "seed": 1, "workers": 1}


def test_the_band_at_capital_0_is_that_of_the_mean_claim():
    """ψ(0) = λ·E X/c."""
    result = MODEL.bootstrap(at=[0], samples=399, **FORMULA)
    deviation = CLAIMS.std() / np.sqrt(len(CLAIMS)) / 2
    assert result.value == pytest.approx(CLAIMS.mean() / 2)
    assert [*result.low, *result.high] == pytest.approx(
        result.value + np.array([-1.96, 1.96]) * deviation, abs=0.4 * deviation
    )
    assert [*result.low, *result.high] == np.sort(result.samples[:, 0])[[9, -10]].tolist()


def test_solve_keeps_its_value_and_error_and_a_seed_repeats():
    question = {"at": [0, 3], "tol": 1e-3}
    result, plain = MODEL.solve(bootstrap=3, **question), MODEL.solve(**question)
    assert np.array_equal([result.value, result.error], [plain.value, plain.error])
    assert np.array_equal(result.samples, MODEL.bootstrap(samples=4, seed=result.seed, **question).samples[:3])
    assert "only a 50% one. Take 39 or more" in result.notes[0]


def test_a_loading_follows_the_sample():
    result = MODEL.with_loading(0.25).bootstrap(at=[0, 5], samples=39, **FORMULA)
    assert [result.low[0], result.high[0]] == pytest.approx([0.8, 0.8])
    assert result.low[1] < result.value[1] < result.high[1]
    assert f"premium_rate = {1.25 * CLAIMS.mean():.9g}" in result.notes[0]


def test_nested_observations_are_found_and_shared_ones_are_drawn_once():
    layers = [{"dist": "layer", "of": CLAIMS, "limit": 1}, as_distribution(CLAIMS) - as_distribution([0.0, 0.5])]
    layers[1] = {"dist": "layer", "of": layers[1]}
    model = MODEL.replace(claim_size={"dist": "mixture", "weights": [0.5, 0.5], "components": layers})
    sample = Resampling(model, 2, 1, None).resampled(0)
    first, second, third = (law.observations for law in observed_laws(sample))
    assert np.array_equal(first, second)
    assert (len(first), len(third), sample.claim_size.components[0].limit) == (400, 2, 1)
    assert set(first) < set(CLAIMS)


def test_a_failed_sample_counts_beyond_both_ends():
    values = np.array([[1, 2, 3, 4, 5], [1, 2, np.nan, 4, 5], [1, np.nan, np.nan, 4, 5], [1, 2, 3, np.inf, np.inf]]).T
    low, high, error = percentile_band(values, np.zeros_like(values), rank=2)
    assert (low.tolist(), high.tolist(), error.tolist()) == ([2, 1, -np.inf, 2], [4, 5, np.inf, np.inf], [0] * 4)


def test_the_bands_error_covers_any_values_within_their_errors():
    random = np.random.default_rng(2)
    values, errors = random.normal(size=(50, 200)), random.exponential(0.3, (50, 200))
    *ends, error = percentile_band(values, errors, 3)
    *true_ends, _ = percentile_band(values + errors * random.choice([-1, 1], errors.shape), 0 * errors, 3)
    assert np.all(np.abs(np.subtract(ends, true_ends)) <= error)


def test_samples_that_fail_are_reported():
    model = MODEL.replace(claim_size=[0, 0, 0, 1]).with_loading(0.1)
    with pytest.warns(ConvergenceWarning, match=r"samples failed.* the mean 0"):
        result = model.bootstrap(at=[1], samples=39, **FORMULA)
    assert result.failed == np.isnan(result.samples).sum() > 0
    assert (result.converged, result.low[0], result.high[0]) == (False, -np.inf, np.inf)
    assert "only 4 observations" in repr(result)
    result.plot().draw_without_rendering()


def test_samples_that_miss_the_tolerance_are_kept():
    with pytest.warns(ConvergenceWarning, match="3 of 3 samples missed the tolerance"):
        result = MODEL.bootstrap(at=[1], samples=3, tol=1e-18, atol=0, **FORMULA)
    assert (result.unconverged, result.high[0]) == (3, result.samples.max())


@pytest.mark.parametrize(
    ("model", "settings", "message"),
    [
        (MODEL.replace(claim_size={"dist": "constant", "value": 1}), {"bootstrap": 9}, "this model has none"),
        (MODEL, {"bootstrap": True}, "bootstrap: must be a whole number"),
        (MODEL, {"bootstrap": 9, "confidence": 95}, "confidence: must be"),
        (MODEL, {"bootstrap": 9, "seed": -1}, "seed: must be"),
        (MODEL, {"seed": 1}, "seed: goes with bootstrap"),
    ],
)
def test_bad_settings(model, settings, message):
    with pytest.raises(problems.InputError, match=message):
        model.solve(**settings)


def test_the_band_is_drawn_and_framed():
    result = MODEL.bootstrap(at=[0, 1, 2], samples=39, **FORMULA)
    shaded = result.plot().axes[0].collections[-1]
    assert shaded.get_label() == "95% bootstrap band from 39 samples, seed 1"
    assert set(shaded.get_paths()[0].vertices[:, 1]) == {*result.low, *result.high}
    assert "<th>95% high</th>" in result._repr_html_()
    pytest.importorskip("pandas")
    assert result.to_frame()["low"].tolist() == result.low.tolist()
