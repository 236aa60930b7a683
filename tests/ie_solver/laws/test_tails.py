"""Tabulated tails against closed forms."""

import numpy as np
import pytest

from ie_solver.laws.tails import tabulate_tail


def tail_of(function):
    return tabulate_tail(function, np.empty(0))


@pytest.mark.parametrize("shape", [1.05, 2.5])
def test_a_power_tail_goes_on_past_its_table(shape):
    tail = tail_of(lambda y: (1 + y) ** -shape)
    assert tail.mean == pytest.approx(1 / (shape - 1), rel=1e-14)
    assert tail.moment(3) == np.inf


def test_a_tail_may_end_on_a_subnormal_value():
    tail = tail_of(lambda y: np.exp(-740 * y**2))
    assert tail.exponent == np.inf
    assert tail.mean == pytest.approx(np.sqrt(np.pi / 740) / 2, rel=1e-14)


def test_the_stop_loss_transform_goes_on_past_the_table():
    tail = tail_of(lambda y: (1 + y) ** -1.5)
    levels = np.array([0, 3, tail.reach, 1e6 * tail.reach])
    assert tail.stop_loss(levels) == pytest.approx(2 / np.sqrt(1 + levels), rel=1e-13, abs=0)


def test_the_uncertainty_covers_the_mean_of_a_noisy_tail():
    tail = tail_of(lambda y: np.round(np.exp(-y) * 2.0**30 * (1 + y)) / 2.0**30 / (1 + y) * (y < 3))
    assert 1e-13 < abs(tail.mean / (1 - np.exp(-3)) - 1) <= tail.uncertainty < 1e-7
