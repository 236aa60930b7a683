"""The events of a generator: switches of its chain, and jumps of the capital."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ie_solver import Law
from ie_solver.arrays import Array
from problems.core.process import Dynamics
from problems.distributions.base import Distribution
from problems.distributions.foreign import Foreign
from problems.errors import InputError
from problems.keys import SUM_TOLERANCE

NO_JUMP = -1  # In place of a law's index, for an event that only switches the component.

# Draws a given number of sizes from one law.
Draw = Callable[[np.random.Generator, int], Array]


class Events(NamedTuple):
    """The events that can end a wait, listed component by component as in a sparse matrix.

    Attributes
    ----------
    waits : Array, shape (components,)
        The mean of the exponential wait for an event.
    first_event : Array, shape (components + 1,)
        Component i has the events from `first_event[i]` up to `first_event[i + 1]`.
    cumulative_chances : Array, shape (events,)
        The probability of this event or an earlier one of its component.
    targets : Array, shape (events,)
        The component to which the event leads.
    laws : Array, shape (events,)
        The index of the law of its jump, or `NO_JUMP`.
    """

    waits: Array
    first_event: Array
    cumulative_chances: Array
    targets: Array
    laws: Array


def read_events(dynamics: Dynamics) -> tuple[Events, list[Draw]]:
    """Read the events off a generator.

    Parameters
    ----------
    dynamics : Dynamics
        The generator.

    Returns
    -------
    events : Events
        The switches and the jumps.
    draws : list of Draw
        For each law that `events.laws` indexes, the function that draws its sizes.

    Raises
    ------
    InputError
        If the generator has an integral term, a discount, a negative rate, or an intensity that depends on the capital.
    """
    _check_terms(dynamics)
    laws = {id(term.law): term.law for term in dynamics.jumps if term.law}
    rates = _event_rates(dynamics, list(laws))

    sources, kinds, targets = np.nonzero(rates > 0)
    first_event = np.searchsorted(sources, np.arange(dynamics.count + 1))
    rates_by_component = np.split(rates[sources, kinds, targets], first_event[1:-1])
    cumulative_rates = [np.cumsum(own_rates) for own_rates in rates_by_component]
    events = Events(
        waits=np.array([1 / sums[-1] for sums in cumulative_rates]),
        first_event=first_event,
        cumulative_chances=np.concatenate([sums / sums[-1] for sums in cumulative_rates]),
        targets=targets.copy(),  # The copy is contiguous, as the kernels expect.
        laws=kinds + NO_JUMP,
    )
    return events, [_draw_function(law) for law in laws.values()]


def _event_rates(dynamics: Dynamics, law_ids: list[int]) -> Array:
    """The rates as [source component, kind, target component]. Kind 0 has no jump, and kind k + 1 one of law k."""
    count = dynamics.count
    rates = np.zeros((count, 1 + len(law_ids), count))
    for term in dynamics.jumps:
        rates[:, 1 + law_ids.index(id(term.law))] += term.matrix(count)
    # The chain's generator also counts the switches that come with a jump.
    off_diagonal = 1 - np.eye(count)
    rates[:, 0] = (dynamics.switching - rates.sum(axis=1)) * off_diagonal

    rounding = SUM_TOLERANCE * np.abs(dynamics.switching).max(axis=1)
    has_negative_rate = (rates < -rounding[:, None, None]).any()
    has_discount = (np.abs(dynamics.switching.sum(axis=1)) > rounding).any()
    if has_negative_rate or has_discount:
        raise InputError("generator: to be simulated it needs rates that are not negative, and no discount.")

    # An event that changes nothing keeps every wait finite.
    idle = np.flatnonzero(rates.max(axis=(1, 2)) <= 0)
    rates[idle, 0, idle] = 1 / dynamics.duration
    return rates


def _check_terms(dynamics: Dynamics) -> None:
    for term in dynamics.terms:
        if term.kernel is not None or np.iscomplexobj(term.weight):
            raise InputError("generator: only real drifts, diffusions, jumps and chains can be simulated.")
        if term.factors and not term.order:
            raise InputError("generator: an intensity that depends on the capital cannot be simulated.")


def _draw_function(law: Law) -> Draw:
    """A generator may also hold a law as the engine took it: scipy's, a set of atoms, or the user's own."""
    if isinstance(law, Distribution):
        return law.draw
    if law.is_discrete:
        sizes, chances = law.atoms
        return lambda random, count: random.choice(sizes, count, p=chances)
    return Foreign(getattr(law, "law", law)).draw
