"""The signings and claims of many portfolios at once, and the gains that they make."""

from typing import NamedTuple

import numpy as np

from ie_solver.arrays import Array
from problems.distributions import Distribution
from problems.errors import BadKey
from problems.policies.quantities.portfolio import HistoryOptions, Portfolio
from problems.simulation.blocks import draw_sizes

BLOCK_EVENTS = 2**16  # A block of paths with so many events in all fits the cache.
MAX_EVENTS = 2**21  # One path with so many fits the memory.
TIE = 1e-13  # Of the terms of a gain. Sums of sizes such as 0.1 round, and a gain may lie exactly on a level.


class Events(NamedTuple):
    """The signings and claims of some paths, in no order. Zeros fill each row to the length of the longest.

    Attributes
    ----------
    times : ndarray, shape (paths, events)
        When each event happens.
    rates : ndarray, shape (paths, events)
        By how much it changes the premium income per unit of time.
    amounts : ndarray, shape (paths, events)
        What is paid at it.
    """

    times: Array
    rates: Array
    amounts: Array

    def gains(self, time: float) -> Array:
        """Z at the time, for each path."""
        return (self._premiums(time) - self.amounts).sum(axis=1)

    def tie_tolerances(self, time: float) -> Array:
        """For each path, how far rounding may have moved its gain from a level that it lies on."""
        return TIE * (np.abs(self._premiums(time)) + np.abs(self.amounts)).sum(axis=1)

    def _premiums(self, time: float) -> Array:
        return self.rates * (time - self.times)

    def corners(self, time: float) -> tuple[Array, Array, Array]:
        """The times of the events in order and then `time`, with Z just before and just after each, as [path, time]."""
        order = np.argsort(self.times, axis=1)

        def sorted_with_end(entries: Array) -> Array:
            return np.pad(np.take_along_axis(entries, order, axis=1), ((0, 0), (0, 1)))

        times, rates, amounts = map(sorted_with_end, self)
        times[:, -1] = time
        rates_before = rates.cumsum(axis=1) - rates
        incomes = rates_before * np.diff(times, axis=1, prepend=0.0)
        after = (incomes - amounts).cumsum(axis=1)
        return times, after + amounts, after

    def lowest(self, time: float) -> Array:
        """The least Z up to the time, for each path. Z is linear between events."""
        _, before, after = self.corners(time)
        return np.minimum(before, after).min(axis=1)

    def joined(self, other: "Events") -> "Events":
        """The same paths with further events."""
        return Events(*(np.hstack(pair) for pair in zip(self, other, strict=True)))


class _Times(NamedTuple):
    """The `times` of one kind of event as [path, event], and which entries are events and do not just fill a row."""

    times: Array
    is_event: Array

    def until(self, time: float) -> "_Times":
        return _Times(self.times, self.is_event & (self.times <= time))


def mean_events(model: Portfolio, time: float) -> float:
    """The mean number of signings and claims on one path."""
    return (model.claim_intensity + model.signing_intensity) * time


def require_short_paths(events: float) -> None:
    """Raise a `BadKey` if a path with so many events does not fit the memory."""
    if events > MAX_EVENTS:
        raise BadKey("quantity", f"one path has about {events:.1e} events, and a simulation takes {MAX_EVENTS:.1e}.")


def block_size(events: float) -> int:
    """The number of paths to draw at once, if each has so many events. Raise a `BadKey` if even one is too long."""
    require_short_paths(events)
    return max(1, int(BLOCK_EVENTS / (events + 1)))


def draw_counts(model: Portfolio, random: np.random.Generator, paths: int, time: float) -> tuple[Array, Array]:
    """Draw M and N at the time, for each of so many paths."""
    if model.link is None:
        signings = random.poisson(model.signing_intensity * time, paths)
        claims = random.poisson(model.claim_intensity * time, paths)
        return signings, claims
    early, late = sorted([time, time / model.link])
    fewer = random.poisson(model.claim_intensity * early, paths)
    more = fewer + random.poisson(model.claim_intensity * (late - early), paths)
    return (fewer, more) if model.link >= 1 else (more, fewer)


def draw_events(model: Portfolio, random: np.random.Generator, paths: int, time: float, now: float = 0.0) -> Events:
    """Draw the signings and claims of independent paths.

    Parameters
    ----------
    model : Portfolio
        The portfolio.
    random : numpy.random.Generator
        The source of randomness.
    paths : int
        The number of paths.
    time : float
        Their end.
    now : float, default 0
        With epochs, the events that are known by this time are left out.

    Returns
    -------
    Events
    """
    if model.marks:
        signing_time, claim_time = model.marks
        is_signing, is_claim = map(_first_entries, draw_counts(model, random, paths, time))
        signings = _Times(_draw_where(is_signing, signing_time, random), is_signing)
        claims = _Times(_draw_where(is_claim, claim_time, random), is_claim)
    elif model.link is None:
        signings = _draw_epochs(random, model.signing_intensity, paths, now, time)
        claims = _draw_epochs(random, model.claim_intensity, paths, now, time)
    else:
        epochs = _draw_epochs(random, model.claim_intensity, paths, now, max(time, time / model.link))
        signings = _Times(model.link * epochs.times, epochs.is_event).until(time)
        claims = epochs.until(time)
    return _events(model, signings, claims, _draw_where(claims.is_event, model.claim_size, random))


def known_events(model: Portfolio, history: HistoryOptions, time: float) -> Events:
    """The events up to the time that a history settles, as one path. A linked claim also fixes its policy's signing."""
    claimed = np.array([history.claimed], dtype=float)
    amounts = np.array([history.amounts], dtype=float)
    signed = np.array([history.signed], dtype=float) if model.link is None else model.link * claimed
    return _events(model, _Times(signed, signed <= time), _Times(claimed, claimed <= time), amounts)


def _events(model: Portfolio, signings: _Times, claims: _Times, amounts: Array) -> Events:
    """The k-th signing starts the k-th premium rate, and the k-th claim ends it."""

    def rates(kind: _Times) -> Array:
        return np.where(kind.is_event, np.resize(model.rates, kind.is_event.shape[1]), 0.0)

    return Events(
        times=np.hstack([np.where(kind.is_event, kind.times, 0.0) for kind in (signings, claims)]),
        rates=np.hstack([rates(signings), -rates(claims)]),
        amounts=np.hstack([np.zeros(signings.times.shape), amounts]),
    )


def _first_entries(counts: Array) -> Array:
    """A mask [path, event] that is true for the first so many entries of each row."""
    return np.arange(counts.max()) < counts[:, None]


def _draw_epochs(random: np.random.Generator, intensity: float, paths: int, start: float, end: float) -> _Times:
    """The epochs of Poisson processes, in no order. Given their number they are uniform."""
    is_event = _first_entries(random.poisson(intensity * (end - start), paths))
    return _Times(random.uniform(start, end, is_event.shape), is_event)


def _draw_where(mask: Array, law: Distribution, random: np.random.Generator) -> Array:
    """Values of the law where the mask is true, and 0 elsewhere."""
    values = np.zeros(mask.shape)
    values[mask] = draw_sizes(law.draw, random, int(mask.sum()))
    return values
