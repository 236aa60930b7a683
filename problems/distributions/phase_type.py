"""The time until a Markov chain leaves its transient states."""

import math
from functools import cached_property
from typing import Self

import numpy as np
from pydantic import model_validator

from ie_solver.arrays import Array
from problems.chains import rate_matrix, reachable
from problems.distributions.base import Distribution, PhaseForm
from problems.distributions.continuous import MAX_PHASES
from problems.errors import BadKey, InputError
from problems.keys import SUM_TOLERANCE, Finite, Keys, List, Probabilities

TAYLOR_TERMS = 18  # For steps in which the fastest state is left half a time on average.


class PhaseType(Keys, Distribution):
    """`initial` probabilities, and the `generator` among the transient states."""

    initial: Probabilities
    generator: List[List[Finite]]

    @model_validator(mode="after")
    def _absorbs(self) -> Self:
        self.require_same_length("initial", "generator")
        if len(self.initial) > MAX_PHASES:
            raise BadKey("generator", f"has {len(self.initial)} phases; the limit is {MAX_PHASES}.")
        try:
            rates = rate_matrix(self.generator)
        except InputError as error:
            raise BadKey("generator", str(error)) from None
        exits, slack = -rates.sum(axis=1), SUM_TOLERANCE * np.abs(rates).max(axis=1)
        for row in np.flatnonzero(exits < -slack):
            raise BadKey("generator", f"row {row + 1} sums to {-exits[row]:.6g}. No row may sum to more than 0.")
        for row in np.flatnonzero(~reachable(rates.T, exits > slack)):
            raise BadKey("generator", f"from phase {row + 1} the chain never ends. Some row must sum to less than 0.")
        return self

    def phase_form(self) -> PhaseForm:
        initial, rates = np.array(self.initial), np.array(self.generator)
        used = reachable(rates, initial > 0)
        return initial[used], rates[np.ix_(used, used)]

    def upper_tail(self, size: Array) -> Array:
        """α·exp(S·size)·1, as a product over the binary digits of the size. No term is negative."""
        initial, step, series, powers = self._exponentials
        steps = np.ravel(size) / step
        alive = steps < 2.0 ** len(powers)
        whole, rest = np.divmod(steps[alive], 1)
        vectors = (np.exp(-rest / 2)[:, None] * rest[:, None] ** np.arange(len(series))) @ series
        for power in powers:
            whole, digit = np.divmod(whole, 2)
            vectors[digit == 1] = vectors[digit == 1] @ power.T
        tail = np.zeros(len(steps))
        tail[alive] = vectors @ initial
        return tail.reshape(np.shape(size))

    @cached_property
    def _exponentials(self) -> tuple[Array, float, Array, list[Array]]:
        """α, a step, the Taylor coefficients of the shifted exp(S·t)·1 within a step, and exp(S·step·2ᵏ)."""
        initial, rates = self.phase_form()
        step = 0.5 / -rates.diagonal().min()
        # With the end as a last state, the chance of having ended is a sum of positive terms too.
        exits = [max(-math.fsum(row), 0.0) for row in rates]
        shifted = np.pad(np.column_stack([rates, exits]), ((0, 1), (0, 0))) * step + np.eye(len(rates) + 1) / 2
        terms = [np.eye(len(shifted))]
        for order in range(1, TAYLOR_TERMS + len(rates)):
            terms.append(terms[-1] @ shifted / order)
        powers = [_stochastic(np.sum(terms[::-1], axis=0))]
        while powers[-1][:-1, :-1].max() > 1e-170 and len(powers) < 400:
            powers.append(_stochastic(powers[-1] @ powers[-1]))
        return initial, step, np.array(terms)[:, :-1, :-1].sum(-1), [power[:-1, :-1] for power in powers]

    def draw(self, random: np.random.Generator, count: int) -> Array:
        initial, rates = self.phase_form()
        leaving = -rates.diagonal()
        thresholds = np.cumsum(rates + np.diag(leaving), axis=1) / leaving[:, None]
        times, alive, phases = (
            np.zeros(count),
            np.arange(count),
            random.choice(len(initial), count, p=initial),
        )
        while len(alive):
            times[alive] += random.standard_exponential(len(alive)) / leaving[phases]
            phases = (random.random(len(alive))[:, None] >= thresholds[phases]).sum(axis=1)
            alive, phases = alive[phases < len(initial)], phases[phases < len(initial)]
        return times


def _stochastic(matrix: Array) -> Array:
    """With rows that sum to 1. Each squaring would double what rounding leaves in a sum, which acts as a false exit."""
    return matrix / matrix.sum(axis=1, keepdims=True)
