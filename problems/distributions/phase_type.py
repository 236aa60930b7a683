"""The time until a Markov chain leaves its transient phases."""

import math
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from pydantic import model_validator

from ie_solver.arrays import Array
from problems.chains import rate_matrix, reachable
from problems.distributions.base import Distribution, PhaseForm
from problems.distributions.continuous import MAX_PHASES
from problems.errors import BadKey, InputError
from problems.keys import SUM_TOLERANCE, Finite, Keys, List, Probabilities

TAYLOR_TERMS = 18  # They reach rounding for a step in which the fastest phase is left half a time on average.
NEGLIGIBLE_SURVIVAL = 1e-170  # The squaring stops here, well below the least probability in a table of a tail.
MAX_SQUARINGS = 400


class _Uniformisation(NamedTuple):
    """The pieces of α·exp(Sx)·1, for a step h in which the fastest phase is left half a time on average.

    `series` [order, phase] holds (Sh + I/2)^order·1/order!, and `powers[k]` [phase, phase] is exp(Sh·2ᵏ).
    """

    initial: Array
    step: float
    series: Array
    powers: list[Array]


class PhaseType(Keys, Distribution):
    """The phase-type law, with the tail P(X > x) = α·exp(Sx)·1.

    Parameters
    ----------
    initial : list of float
        α, the probability of starting in each phase. They sum to 1.
    generator : list of list of float
        S, the generator among the transient phases, by rows. What a row lacks to sum to 0 is its rate of ending.
    """

    initial: Probabilities
    generator: List[List[Finite]]

    @model_validator(mode="after")
    def _check_absorption(self) -> Self:
        self.require_same_length("initial", "generator")
        if len(self.initial) > MAX_PHASES:
            raise BadKey("generator", f"has {len(self.initial)} phases; the limit is {MAX_PHASES}.")
        try:
            rates = rate_matrix(self.generator)
        except InputError as error:
            raise BadKey("generator", str(error)) from None
        exit_rates = -rates.sum(axis=1)
        tolerance = SUM_TOLERANCE * np.abs(rates).max(axis=1)
        has_positive_sum = exit_rates < -tolerance
        if has_positive_sum.any():
            row = has_positive_sum.argmax()
            row_sum = -exit_rates[row]
            raise BadKey("generator", f"row {row + 1} sums to {row_sum:.6g}. No row may sum to more than 0.")
        never_ends = ~reachable(rates.T, exit_rates > tolerance)
        if never_ends.any():
            row = never_ends.argmax()
            raise BadKey("generator", f"from phase {row + 1} the chain never ends. Some row must sum to less than 0.")
        return self

    def phase_form(self) -> PhaseForm:
        """α and S, without the phases that the chain never visits."""
        initial = np.array(self.initial)
        rates = np.array(self.generator)
        visited = reachable(rates, initial > 0)
        return initial[visited], rates[np.ix_(visited, visited)]

    def upper_tail(self, size: Array) -> Array:
        """P(X > size), by uniformisation (Jensen 1953) within a step and by squaring over whole steps.

        With size = (n + f)·h, exp(S·size) is exp(Shf) times one power for each binary digit 1 of n. No term is
        negative, so a small tail keeps its relative accuracy.
        """
        initial, step, series, powers = self._uniformisation
        steps = np.ravel(size) / step
        in_range = steps < 2.0 ** len(powers)
        whole_steps, fraction = np.divmod(steps[in_range], 1)
        weights = np.exp(-fraction / 2)[:, None] * fraction[:, None] ** np.arange(len(series))
        survival = weights @ series  # [size, phase]
        for power in powers:
            whole_steps, digit = np.divmod(whole_steps, 2)
            survival[digit == 1] = survival[digit == 1] @ power.T
        tail = np.zeros(len(steps))
        tail[in_range] = survival @ initial
        return tail.reshape(np.shape(size))

    @cached_property
    def _uniformisation(self) -> _Uniformisation:
        initial, rates = self.phase_form()
        step = 0.5 / -rates.diagonal().min()
        # With the end as a last state, the probability of having ended is a sum of positive terms too.
        exit_rates = [max(-math.fsum(row), 0.0) for row in rates]
        with_end = np.pad(np.column_stack([rates, exit_rates]), ((0, 1), (0, 0)))
        shifted = with_end * step + np.eye(len(with_end)) / 2

        terms = [np.eye(len(shifted))]
        for order in range(1, TAYLOR_TERMS + len(rates)):
            terms.append(terms[-1] @ shifted / order)
        series = np.array(terms)[:, :-1, :-1].sum(-1)

        # Normalising the rows also supplies the factor exp(−1/2) that undoes the shift.
        powers = [_stochastic(np.sum(terms[::-1], axis=0))]
        while powers[-1][:-1, :-1].max() > NEGLIGIBLE_SURVIVAL and len(powers) < MAX_SQUARINGS:
            powers.append(_stochastic(powers[-1] @ powers[-1]))
        return _Uniformisation(initial, step, series, [power[:-1, :-1] for power in powers])

    def draw(self, random: np.random.Generator, count: int) -> Array:
        """Run `count` chains until each has ended, and return their times."""
        initial, rates = self.phase_form()
        leaving_rates = -rates.diagonal()
        # A uniform number above a row's last threshold ends the chain.
        thresholds = np.cumsum(rates + np.diag(leaving_rates), axis=1) / leaving_rates[:, None]
        times = np.zeros(count)
        running = np.arange(count)
        phases = random.choice(len(initial), count, p=initial)
        while len(running):
            times[running] += random.standard_exponential(len(running)) / leaving_rates[phases]
            uniforms = random.random(len(running))
            phases = np.count_nonzero(uniforms[:, None] >= thresholds[phases], axis=1)
            is_transient = phases < len(initial)
            running = running[is_transient]
            phases = phases[is_transient]
        return times


def _stochastic(matrix: Array) -> Array:
    """The matrix with rows that sum to 1. Each squaring would double a sum's rounding, which acts as a false exit."""
    return matrix / matrix.sum(axis=1, keepdims=True)
