"""The gain Z(t) as a Poisson sum of jumps, and its cumulant function K."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from ie_solver.arrays import Array
from problems.distributions import Distribution
from problems.distributions.continuous import Uniform
from problems.distributions.cumulants import Cumulant, Logs, cumulant
from problems.distributions.discrete import Constant
from problems.distributions.standard import law_moments
from problems.distributions.transforms import ROUNDING
from problems.policies.quantities.counts import shared_counts
from problems.policies.quantities.cycles import cyclic_cumulant
from problems.policies.quantities.portfolio import Portfolio

ONE, SHARE = Constant.from_keys({"value": 1}), Uniform.from_keys({"low": 0, "high": 1})


@dataclass(frozen=True, eq=False)
class Source:
    """One of the model's random variables, under the key that names it."""

    key: str
    law: Distribution

    @cached_property
    def cumulant(self) -> Cumulant:
        return cumulant(self.law)

    @cached_property
    def moments(self) -> Array:
        return law_moments(self.law)

    @cached_property
    def size(self) -> float:
        """A typical large value."""
        return max((tail.bulk for tail in (self.law.upper, self.law.lower) if tail), default=0.0)


Part = tuple[float, Source]  # A factor times a variable.
Jump = tuple[Part, ...]  # A sum of independent parts.


@dataclass(frozen=True)
class Gain:
    """`signing` and `claiming` hold the jump of each premium rate in turn.

    `counts` are the Poisson means of the events that bring both jumps, a signing alone, and a claim alone.
    """

    signing: tuple[Jump, ...]
    claiming: tuple[Jump, ...]
    counts: tuple[float, float, float]

    def __neg__(self) -> "Gain":
        def mirrored(jumps: tuple[Jump, ...]) -> tuple[Jump, ...]:
            return tuple(tuple((-factor, source) for factor, source in jump) for jump in jumps)

        return replace(self, signing=mirrored(self.signing), claiming=mirrored(self.claiming))

    @property
    def streams(self) -> list[tuple[float, tuple[Jump, ...]]]:
        """Each count with its jumps."""
        pairs = tuple(first + second for first, second in zip(self.signing, self.claiming, strict=True))
        return list(zip(self.counts, (pairs, self.signing, self.claiming), strict=True))

    @cached_property
    def parts(self) -> list[Part]:
        return list(dict.fromkeys(part for jump in self.signing + self.claiming for part in jump))

    @cached_property
    def jump_size(self) -> float:
        """The problem's own unit of money."""
        return max(abs(factor) * source.size for factor, source in self.parts) or 1.0

    @property
    def abscissa(self) -> float:
        """K is finite from 0 up to here."""
        ends = ((s.cumulant.right if factor > 0 else s.cumulant.left) / abs(factor) for factor, s in self.parts)
        return min(ends)

    @property
    def cost(self) -> float:
        """The work for one θ, in closed forms."""
        period = len(self.signing)
        series = 0 if period == 1 else 10 * (period if self.counts[0] else 2) * math.sqrt(period)
        return sum(source.cumulant.cost for _, source in self.parts) + series

    def cumulant(self, theta: Array, careful: bool = False) -> Logs:
        """K(θ). With `careful` it keeps its digits up to the abscissa, for real θ."""
        return self.compound(self.of_parts(theta, careful).__getitem__)

    def of_parts(self, theta: Array, careful: bool = False) -> dict[Part, Logs]:
        return {part: part[1].cumulant(part[0] * theta, careful) for part in self.parts}

    def compound(self, of_part: Callable[[Part], Logs], largest: bool = False) -> Logs:
        """K from the parts' log transforms. With `largest`, every rate has the largest A and the largest B."""
        zero = np.zeros(np.shape(of_part(self.parts[0]).value))
        with np.errstate(all="ignore"):
            first, second = (
                np.array(
                    [[zero + 0j + sum(of_part(part)[index] for part in jump) for jump in jumps] for index in (0, 1)]
                )
                for jumps in (self.signing, self.claiming)
            )
            if largest:
                first, second = (logs.real.max(axis=1, keepdims=True) for logs in (first, second))
            streams = [Logs(logs[0], logs[1].real) for logs in (first + second, first, second)]
            value, error = (_plain if first.shape[1] == 1 else cyclic_cumulant)(self.counts, streams)
        found = [of_part(part) for part in self.parts]
        diverges = np.any([np.isinf(logs.value) & (logs.error == 0) for logs in found], axis=0)
        lost = ~np.isfinite(value) | np.any([np.isinf(logs.value) for logs in found], axis=0)
        error = np.where(lost | np.isnan(error), np.inf, error)
        return Logs(np.where(lost, np.inf, value), np.where(diverges, 0.0, error))


def _plain(counts: tuple[float, float, float], streams: list[Logs]) -> Logs:
    value, error = 0.0, 0.0
    for count, (logs, doubts) in zip(counts, streams, strict=True):
        if count:
            excess = special.expm1(logs[0])
            value += count * excess
            error += count * (np.exp(logs[0].real) * doubts[0] + ROUNDING * np.abs(excess))
    return Logs(value, error)


def gain_of(model: Portfolio, time: float, source: Callable[[str, Distribution], Source] = Source) -> Gain:
    """Sayenko and Yamnenko (2013), equation 2."""
    counts, claim, link = shared_counts(model, time), (-1.0, source("claim_size", model.claim_size)), model.link
    if model.marks:
        one, signed, claimed = map(source, ("", "signing_time", "claim_time"), (ONE, *model.marks))
        signing = tuple(((rate * time, one), (-rate, signed)) for rate in model.rates)
        return Gain(signing, tuple(((-rate * time, one), (rate, claimed), claim) for rate in model.rates), counts)
    # Given their number, the epochs are uniform, and so is what each one adds to the premiums.
    share, full = source("epochs", SHARE), model.rates[0] * time
    if link is None:
        return Gain((((full, share),),), (((-full, share), claim),), counts)
    if link < 1:
        return Gain((((full * (1 - link), share),),), ((claim,),), counts)
    late = ((-full * (link - 1) / link, share),) if link > 1 else ()
    return Gain(((),), ((*late, claim),), counts)
