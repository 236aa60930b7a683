"""The gain Z(t) as a Poisson sum of jumps, and its cumulant generating function K(θ) = log E exp(θZ)."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from problems.distributions import Distribution
from problems.distributions.continuous import Uniform
from problems.distributions.cumulants import Cumulant, Logs, cumulant
from problems.distributions.discrete import Constant
from problems.distributions.moments import Moments, law_moments
from problems.distributions.support import tail_tables
from problems.distributions.transforms import ROUNDING
from problems.policies.quantities.counts import MeanCounts, mean_counts
from problems.policies.quantities.cycles import cyclic_cumulant
from problems.policies.quantities.portfolio import Portfolio

ONE = Constant.from_keys({"value": 1})
STANDARD_UNIFORM = Uniform.from_keys({"low": 0, "high": 1})
SERIES_COST = 10  # One Poisson series over a list of p rates takes as long as about 10·√p closed forms.


@dataclass(frozen=True, eq=False)
class Variable:
    """One of the model's random variables, with its `law` and the `key` that names it."""

    key: str
    law: Distribution

    @cached_property
    def cumulant(self) -> Cumulant:
        """Its cumulant generating function."""
        return cumulant(self.law)

    @cached_property
    def moments(self) -> Moments:
        """Its mean and its variance."""
        return law_moments(self.law)

    @cached_property
    def typical_size(self) -> float:
        """A typical large absolute value."""
        return max((tail.bulk for tail in tail_tables(self.law)), default=0.0)


class Term(NamedTuple):
    """A `factor` times a `variable`."""

    factor: float
    variable: Variable

    @property
    def law(self) -> Distribution:
        """The law of the variable, without the factor."""
        return self.variable.law

    @property
    def abscissa(self) -> float:
        """The term's transform is finite from 0 up to here."""
        function = self.variable.cumulant
        return (function.right if self.factor > 0 else function.left) / abs(self.factor)

    def cumulant(self, theta: Array, careful: bool = False) -> Logs:
        """The term's log transform at an array of θ."""
        return self.variable.cumulant(self.factor * theta, careful)


Jump = tuple[Term, ...]
"""What one event adds to the gain, as a sum of independent terms."""


@dataclass(frozen=True)
class Gain:
    """The gain Z at one time. Its negative is the loss.

    Attributes
    ----------
    signing, claiming : tuple of Jump
        The jump of a signing, and that of a claim, for each premium rate in turn.
    counts : MeanCounts
        The mean numbers of the events that bring both jumps, a signing alone, and a claim alone.
    """

    signing: tuple[Jump, ...]
    claiming: tuple[Jump, ...]
    counts: MeanCounts

    def __neg__(self) -> "Gain":
        def negated(jump: Jump) -> Jump:
            return tuple(Term(-term.factor, term.variable) for term in jump)

        return replace(self, signing=tuple(map(negated, self.signing)), claiming=tuple(map(negated, self.claiming)))

    @property
    def period(self) -> int:
        """The number of premium rates, after which they repeat."""
        return len(self.signing)

    @cached_property
    def mean_events(self) -> float:
        """The mean number of events of all three kinds."""
        return sum(self.counts)

    @property
    def streams(self) -> list[tuple[float, tuple[Jump, ...]]]:
        """For each kind of event, its mean count and its jump at each premium rate."""
        both = tuple(signing + claiming for signing, claiming in zip(self.signing, self.claiming, strict=True))
        return list(zip(self.counts, (both, self.signing, self.claiming), strict=True))

    @cached_property
    def terms(self) -> list[Term]:
        """The distinct terms of all the jumps."""
        return list(dict.fromkeys(term for jump in self.signing + self.claiming for term in jump))

    @cached_property
    def jump_size(self) -> float:
        """The typical size of the largest term, which is the problem's own unit of money."""
        return max(abs(term.factor) * term.variable.typical_size for term in self.terms) or 1.0

    @property
    def spread(self) -> float:
        """A rough standard deviation of Z, which exists even where the true one does not."""
        return self.jump_size * math.sqrt(1 + self.mean_events)

    @property
    def abscissa(self) -> float:
        """K is finite from 0 up to here."""
        return min(term.abscissa for term in self.terms)

    @property
    def cost(self) -> float:
        """The work for one θ, in units of one closed form."""
        of_terms = sum(term.variable.cumulant.cost for term in self.terms)
        if self.period == 1:
            return of_terms
        series_count = self.period if self.counts.both else 2
        return of_terms + SERIES_COST * series_count * math.sqrt(self.period)

    def cumulant(self, theta: Array, careful: bool = False) -> Logs:
        """K at an array of θ. With `careful`, which is for real θ, it keeps its digits up to the abscissa."""
        return self.compound(self.term_cumulants(theta, careful))

    def term_cumulants(self, theta: Array, careful: bool = False) -> dict[Term, Logs]:
        """The log transform of each term, at an array of θ."""
        return {term: term.cumulant(theta, careful) for term in self.terms}

    def compound(self, term_logs: Mapping[Term, Logs], largest: bool = False) -> Logs:
        """Compute K from the log transforms of the terms.

        With one rate, K = Σ mean·(J − 1) over the kinds of event, whose jumps have the transforms J = AB, A and B.

        Parameters
        ----------
        term_logs : mapping
            For each of `terms`, `Logs` of one shape.
        largest : bool, default False
            Give every rate the largest A and the largest B of any rate. For real θ this bounds K from above.

        Returns
        -------
        Logs
            In that shape.
        """
        logs = [term_logs[term] for term in self.terms]
        shape = np.shape(logs[0].value)
        with np.errstate(all="ignore"):
            signing = _jump_logs(self.signing, term_logs, shape)
            claiming = _jump_logs(self.claiming, term_logs, shape)
            if largest:
                signing = _largest_over_rates(signing)
                claiming = _largest_over_rates(claiming)
            both = Logs(signing.value + claiming.value, signing.error + claiming.error)
            combine = _compound_poisson if len(both.value) == 1 else cyclic_cumulant
            value, error = combine(self.counts, [both, signing, claiming])

        diverges = np.any([np.isinf(log.value) & (log.error == 0) for log in logs], axis=0)
        is_infinite = ~np.isfinite(value) | np.any([np.isinf(log.value) for log in logs], axis=0)
        error = np.where(is_infinite | np.isnan(error), np.inf, error)
        return Logs(np.where(is_infinite, np.inf, value), np.where(diverges, 0.0, error))


def _jump_logs(jumps: tuple[Jump, ...], term_logs: Mapping[Term, Logs], shape: tuple[int, ...]) -> Logs:
    """The log transform of each jump, as [rate, ...]. A jump without terms is 0."""
    values = [np.zeros(shape, complex) + sum(term_logs[term].value for term in jump) for jump in jumps]
    errors = [np.zeros(shape) + sum(term_logs[term].error for term in jump) for jump in jumps]
    return Logs(np.array(values), np.array(errors))


def _largest_over_rates(logs: Logs) -> Logs:
    return Logs(logs.value.real.max(axis=0, keepdims=True), logs.error.max(axis=0, keepdims=True))


def _compound_poisson(counts: MeanCounts, streams: list[Logs]) -> Logs:
    """K = Σ mean·(J − 1), from each stream's log J as [1, ...]."""
    value = 0.0
    error = 0.0
    for mean, stream in zip(counts, streams, strict=True):
        if mean:
            log_mgf = stream.value[0]
            mgf_minus_one = special.expm1(log_mgf)
            value += mean * mgf_minus_one
            error += mean * (np.exp(log_mgf.real) * stream.error[0] + ROUNDING * np.abs(mgf_minus_one))
    return Logs(value, error)


def gain_of(model: Portfolio, time: float, make_variable: Callable[[str, Distribution], Variable] = Variable) -> Gain:
    """Write Z(t) = Σ cₖ·(t − tₖ) − Σ [cₖ·(t − sₖ) + Yₖ] as a Poisson sum. Sayenko and Yamnenko (2013), equation 2.

    Parameters
    ----------
    model : Portfolio
        The portfolio.
    time : float
        The time t.
    make_variable : callable, default Variable
        Makes each variable from its key and its law. The bounds put other laws in their place by it.

    Returns
    -------
    Gain
    """
    counts = mean_counts(model, time)
    claim = Term(-1.0, make_variable("claim_size", model.claim_size))
    if model.marks:
        one = make_variable("", ONE)
        signing_time = make_variable("signing_time", model.marks[0])
        claim_time = make_variable("claim_time", model.marks[1])
        signings = tuple((Term(rate * time, one), Term(-rate, signing_time)) for rate in model.rates)
        claims = tuple((Term(-rate * time, one), Term(rate, claim_time), claim) for rate in model.rates)
        return Gain(signings, claims, counts)

    # Given their number, the epochs are uniform, and so is what each one adds to the premiums.
    uniform = make_variable("epochs", STANDARD_UNIFORM)
    full_premium = model.rates[0] * time
    link = model.link
    signing: Jump = ()
    claiming: Jump = (claim,)
    if link is None:
        signing = (Term(full_premium, uniform),)
        claiming = (Term(-full_premium, uniform), claim)
    elif link < 1:  # Each policy is signed before its claim, and pays until then or until t.
        signing = (Term(full_premium * (1 - link), uniform),)
    elif link > 1:  # Each claim comes first, and costs premiums until its policy is signed or until t.
        claiming = (Term(-full_premium * (link - 1) / link, uniform), claim)
    return Gain((signing,), (claiming,), counts)
