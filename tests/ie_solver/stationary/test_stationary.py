import math

import numpy as np
import pytest
from scipy import special, stats

import ie_solver as ie
from ie_solver.goal import Goal
from ie_solver.stationary.adaptive import LawRefinement
from ie_solver.stationary.penalty import find_penalty
from ie_solver.stationary.regimes import Regimes

EXPONENTIAL = stats.make_distribution(stats.expon)()
UP, DOWN = ie.Jump(EXPONENTIAL), ie.Jump(-EXPONENTIAL)


def covered(estimate, exact, tol=1e-8):
    miss = np.abs(estimate.value - exact)
    return (
        estimate.converged
        and np.all(miss <= estimate.error + 1e-15 * np.abs(exact))
        and np.all(miss <= tol * np.abs(exact) + 1e-15)
    )


def test_a_coefficient_that_varies_gives_the_law_of_shot_noise():
    # Jumps of both signs that decay at the rate 1: the difference of two gamma laws of shape 2.
    law, at = ie.Stationary(2 * UP + 2 * DOWN - ie.Derivative() * (lambda x: x)), np.array([-7.0, -0.3, 0.5, 12.0])
    assert covered(law.density(at), (1 + np.abs(at)) * np.exp(-np.abs(at)) / 4)
    tails = (2 + np.abs(at)) * np.exp(-np.abs(at)) / 4
    assert covered(law.cdf(at), np.where(at < 0, tails, 1 - tails))


def test_a_stepwise_coefficient_is_two_regimes_without_a_band():
    stepwise = ie.Stationary(UP - ie.Derivative() * ie.Stepwise([2], [0.5, 1.5]))
    regimes = ie.Stationary(
        [ie.Regime(UP - 0.5 * ie.Derivative(), high=2), ie.Regime(UP - 1.5 * ie.Derivative(), low=2)]
    )
    at = np.array([-3.0, 1.9, 2.0, 9.0])
    exact = np.where(at < 2, np.exp(at - 2) / 2, np.exp((2 - at) / 3) / 6)
    assert covered(stepwise.density(at), exact)
    assert covered(regimes.density(at), exact)
    assert covered(regimes.probability(1), 0.5)
    assert covered(stepwise.mean(), 2 + 3 / 2 - 1 / 2)


def test_a_stay_above_a_level_is_the_busy_period_of_a_queue():
    law = ie.Stationary([ie.Regime(UP - 0.5 * ie.Derivative(), high=0), ie.Regime(UP - 2 * ie.Derivative(), low=0)])
    stay, times = law.stay(1, whole=True), np.array([0.2, 3.0])
    assert covered(stay.mean(), 1.0)
    assert covered(stay.transform(0.5), (3.5 - math.sqrt(3.5**2 - 8)) / 2)
    assert covered(
        stay.density(times), math.sqrt(2) * np.exp(-3 * times) * special.i1(2 * math.sqrt(2) * times) / times
    )
    assert covered(law.stay(1).mean(), 2.0)


def test_a_steep_discount_needs_panels_that_the_law_does_not():
    law = ie.Stationary([ie.Regime(UP - 0.5 * ie.Derivative(), high=0), ie.Regime(UP - 2 * ie.Derivative(), low=0)])
    assert covered(law.stay(1, whole=True).transform(200), 4 / (203 + math.sqrt(203**2 - 8)))


@pytest.mark.parametrize("side", [0, 1])
def test_the_penalty_between_wide_panels_spares_a_continuous_density(side):
    process = Regimes([ie.Regime(UP + 0.5 * DOWN, high=0), ie.Regime(UP + 2 * DOWN, low=0)])
    octaves = 1e3 * 2.0 ** np.arange(5)
    edges = np.concatenate([-octaves[::-1], [0], octaves])
    system = LawRefinement(process, Goal(1e-3, np.zeros((1, 1)), np.empty(0)), np.empty(0)).law_on(edges).system
    _, cells, modes = system.shape
    matrix = np.zeros((cells, modes, cells, modes))
    find_penalty(system, side).add_to(matrix, top_mode=modes - 1)
    moments = np.zeros((cells, modes))  # Those of the density x.
    moments[:, 0], moments[:, 1] = system.widths * system.middles, system.widths**2 / 6
    sizes = np.tensordot(np.abs(moments), np.abs(matrix))
    assert sizes[:, -1].any() and not sizes[:, :-1].any()
    assert np.all(np.abs(np.tensordot(moments, matrix)) <= 1e-14 * sizes)


def test_components_with_opposite_drifts_keep_their_chain():
    switching = ie.kron([[-1, 1], [3, -3]], ie.Identity())
    low, high = (switching + UP + ie.kron(np.diag(drifts), ie.Derivative()) for drifts in ([0.5, -2], [-3, -1]))
    law = ie.Stationary([ie.Regime(low, high=3), ie.Regime(high, low=0)])
    assert covered(law.cdf([1e4]), np.array([[1], [0.75], [0.25]]))


def test_a_process_that_escapes_is_not_converged():
    with pytest.warns(ie.ConvergenceWarning):
        estimate = ie.Stationary(UP - ie.Derivative() * ie.Stepwise([0], [0.4, 0.9]), tol=1e-3).cdf([0.0])
    assert not estimate.converged and estimate.error[0] > 0.5


def test_the_study_sees_the_stated_order():
    law = ie.Stationary([ie.Regime(UP + 0.5 * DOWN, high=2), ie.Regime(UP + 2 * DOWN, low=0)], tol=1e-7)
    study = law.convergence([-10, 10])
    unknowns, true_errors, estimates = np.array(
        [(level.unknowns, level.true_error, level.estimated_error) for level in study.levels]
    ).T
    assert len(unknowns) >= 3
    assert unknowns[1:] / unknowns[:-1] == pytest.approx(2, abs=0.15)
    assert study.stated_order == 5
    assert study.observed_order == pytest.approx(5, abs=0.5)
    assert np.all((true_errors <= estimates) & (estimates < 0.1))
    assert np.all(estimates[1:] < estimates[:-1] / 4)
    # It ends at the first level that meets the tolerance, and the reference is far more accurate than that level.
    peak = law.density(np.linspace(-10, 10, 81)).value.max()
    assert true_errors[-2] > law.tol * peak >= true_errors[-1] > 10 * study.reference_error


@pytest.mark.parametrize(
    ("generator", "cause"),
    [
        (UP - ie.Identity(), "must sum to 0"),
        (UP + ie.Derivative(2), "no other terms"),
        (UP + ie.Volterra(1.0), "no other terms"),
        (ie.Derivative(), "needs a Jump"),
        (UP + ie.kron([[0, 1], [1, 0]], ie.Derivative()), "must be diagonal"),
        ([ie.Regime(UP, high=0), ie.Regime(DOWN, low=1)], "cover the line"),
        (UP - 0.5 * ie.Derivative(), "turns the process back on the right"),
        ([], "cover the line"),
        ("UP", "expected a sum of terms"),
    ],
)
def test_what_is_no_generator_is_refused(generator, cause):
    with pytest.raises(ie.EquationError, match=cause):
        ie.Stationary(generator)


def test_a_warning_names_the_line_of_its_caller():
    regimes = [ie.Regime(UP + 0.5 * DOWN, high=0), ie.Regime(UP + 2 * DOWN, low=0)]
    law = ie.Stationary(regimes, tol=1e-17, atol=0)
    with pytest.warns(ie.ConvergenceWarning) as caught:
        law.probability(0)
        law.stay(1).mean()
    assert [warning.filename for warning in caught] == [__file__] * 2
