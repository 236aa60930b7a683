"""The signings and claims of many portfolios at once, and the gains that they make."""

from typing import NamedTuple

import numpy as np

from ie_solver.arrays import Array
from problems.distributions import Distribution
from problems.errors import BadKey
from problems.policies.quantities.portfolio import HistoryOptions, Portfolio
from problems.simulation.blocks import drawn, stream
from problems.simulation.question import SAMPLE_KEY

BLOCK_EVENTS, MAX_EVENTS = 2**16, 2**21  # A block fits the cache, and the longest path the memory.
TIE = 1e-13  # Of the terms of a gain. Sums of sizes such as 0.1 round, and a gain may lie exactly on a level.


class Changes(NamedTuple):
    """[path, event]: at a time the premium income changes by a rate, and an amount is paid. Zeros fill a row."""

    times: Array
    rates: Array
    amounts: Array

    def gains(self, time: float) -> tuple[Array, Array]:
        """Z at the time, and how much rounding may have lowered or raised it."""
        premiums = self.rates * (time - self.times)
        return (premiums - self.amounts).sum(axis=1), TIE * (np.abs(premiums) + np.abs(self.amounts)).sum(axis=1)

    def corners(self, time: float) -> tuple[Array, Array, Array]:
        """The times of the events in order and then the end, with Z just before and just after each."""
        order = np.argsort(self.times, axis=1)
        times, rates, amounts = (np.pad(np.take_along_axis(part, order, 1), ((0, 0), (0, 1))) for part in self)
        times[:, -1] = time
        incomes = (rates.cumsum(axis=1) - rates) * np.diff(times, axis=1, prepend=0.0)
        after = (incomes - amounts).cumsum(axis=1)
        return times, after + amounts, after

    def lowest(self, time: float) -> Array:
        """The least Z up to the time. It is linear between events."""
        return np.minimum(*self.corners(time)[1:]).min(axis=1)


def mean_events(model: Portfolio, time: float) -> float:
    return (model.claim_intensity + model.signing_intensity) * time


def block_size(events: float) -> int:
    """The paths to draw at once."""
    if events > MAX_EVENTS:
        raise BadKey("quantity", f"one path has about {events:.1e} events, and a simulation takes {MAX_EVENTS:.1e}.")
    return max(1, int(BLOCK_EVENTS / (events + 1)))


def draw_counts(model: Portfolio, random: np.random.Generator, paths: int, time: float) -> tuple[Array, Array]:
    """M and N at the time."""
    if model.link is None:
        return random.poisson(model.signing_intensity * time, paths), random.poisson(
            model.claim_intensity * time, paths
        )
    early, late = sorted([time, time / model.link])
    fewer = random.poisson(model.claim_intensity * early, paths)
    more = fewer + random.poisson(model.claim_intensity * (late - early), paths)
    return (fewer, more) if model.link >= 1 else (more, fewer)


def draw_changes(model: Portfolio, random: np.random.Generator, paths: int, time: float, now: float = 0.0) -> Changes:
    """Up to the time. With epochs, only what is not yet known at `now`."""
    if model.marks:
        is_signed, is_claimed = map(_rows, draw_counts(model, random, paths, time))
        signed, claimed = (
            _fill(law, random, mask) for law, mask in zip(model.marks, (is_signed, is_claimed), strict=True)
        )
    elif model.link is None:
        signed, is_signed = _epochs(random, model.signing_intensity, paths, now, time)
        claimed, is_claimed = _epochs(random, model.claim_intensity, paths, now, time)
    else:
        claimed, is_real = _epochs(random, model.claim_intensity, paths, now, max(time, time / model.link))
        signed = model.link * claimed
        is_signed, is_claimed = is_real & (signed <= time), is_real & (claimed <= time)
    return _changes(model, signed, is_signed, claimed, is_claimed, _fill(model.claim_size, random, is_claimed))


def known_changes(model: Portfolio, history: HistoryOptions, time: float) -> Changes:
    """What the history settles up to the time. A linked claim also fixes its policy's signing."""
    claimed, amounts = np.array([[history.claimed], [history.amounts]], dtype=float)
    signed = np.array([history.signed], dtype=float) if model.link is None else model.link * claimed
    return _changes(model, signed, signed <= time, claimed, claimed <= time, amounts)


def _changes(
    model: Portfolio, signed: Array, is_signed: Array, claimed: Array, is_claimed: Array, amounts: Array
) -> Changes:
    begun, ended = (np.resize(model.rates, mask.shape[1]) * mask for mask in (is_signed, is_claimed))
    times = np.hstack([signed * is_signed, claimed * is_claimed])
    return Changes(times, np.hstack([begun, -ended]), np.hstack([np.zeros(signed.shape), amounts]))


def _rows(counts: Array) -> Array:
    return np.arange(counts.max()) < counts[:, None]


def _epochs(random: np.random.Generator, intensity: float, paths: int, start: float, end: float) -> tuple[Array, Array]:
    """The times of a Poisson flow, in no order, and which entries are real."""
    is_real = _rows(random.poisson(intensity * (end - start), paths))
    return random.uniform(start, end, is_real.shape), is_real


def _fill(law: Distribution, random: np.random.Generator, mask: Array) -> Array:
    values = np.zeros(mask.shape)
    values[mask] = drawn(law.draw, random, int(mask.sum()))
    return values


def sample_gains(model: Portfolio, time: float, count: int, seed: int) -> Array:
    """Values of Z at one time: `count` of them, or fewer if the paths are long."""
    events = mean_events(model, time)
    size, random = block_size(events), np.random.default_rng(stream(seed, SAMPLE_KEY))
    starts = range(0, min(count, int(4 * MAX_EVENTS / (events + 1))), size)
    return np.concatenate([draw_changes(model, random, size, time).gains(time)[0] for _ in starts])[:count]


def sample_paths(
    model: Portfolio, duration: float, count: int, seed: int, history: HistoryOptions | None = None
) -> list[Array]:
    """Paths of Z to draw, each as [time or gain, point]. They need epochs, and continue the history if given."""
    block_size(mean_events(model, duration))
    random, paths = np.random.default_rng(stream(seed, SAMPLE_KEY)), []
    for _ in range(count):
        changes = draw_changes(model, random, 1, duration, history.now if history else 0.0)
        if history:
            changes = Changes(*map(np.hstack, zip(changes, known_changes(model, history, duration), strict=True)))
        times, before, after = (part[0] for part in changes.corners(duration))
        paths.append(np.pad([times.repeat(2), np.ravel([before, after], "F")], ((0, 0), (1, 0))))
    return paths
