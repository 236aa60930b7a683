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

NO_JUMP = -1
Draw = Callable[[np.random.Generator, int], Array]


class Events(NamedTuple):
    """Component i waits `waits[i]` on average, for one of the events from `first[i]` to `first[i + 1]`.

    An event has a cumulative chance, the component that it leads to, and the law of its jump.
    """

    waits: Array
    first: Array
    chances: Array
    targets: Array
    laws: Array


def read_events(dynamics: Dynamics) -> tuple[Events, list[Draw]]:
    """The events, and how to draw from each of their laws."""
    _check_terms(dynamics)
    laws = list({id(term.law): term.law for term in dynamics.jumps if term.law}.values())
    rates = np.zeros((dynamics.count, 1 + len(laws), dynamics.count))
    for term in dynamics.jumps:
        rates[:, 1 + [law is term.law for law in laws].index(True)] += term.matrix(dynamics.count)
    # The chain's generator also counts the switches that come with a jump.
    rates[:, 0] = (dynamics.switching - rates.sum(axis=1)) * (1 - np.eye(dynamics.count))
    slack = SUM_TOLERANCE * np.abs(dynamics.switching).max(axis=1)
    if (rates < -slack[:, None, None]).any() or (np.abs(dynamics.switching.sum(axis=1)) > slack).any():
        raise InputError("generator: to be simulated it needs rates that are not negative, and no discount.")
    idle = np.flatnonzero(rates.max(axis=(1, 2)) <= 0)
    rates[idle, 0, idle] = 1 / dynamics.duration  # An event that changes nothing keeps every wait finite.
    sources, kinds, targets = np.nonzero(rates > 0)
    first = np.searchsorted(sources, np.arange(dynamics.count + 1))
    sums = [np.cumsum(part) for part in np.split(rates[sources, kinds, targets], first[1:-1])]
    waits, chances = np.array([1 / part[-1] for part in sums]), [part / part[-1] for part in sums]
    events = Events(waits, first, np.concatenate(chances), targets.copy(), kinds + NO_JUMP)
    return events, [_drawing(law) for law in laws]


def _check_terms(dynamics: Dynamics) -> None:
    for term in dynamics.terms:
        if term.kernel is not None or np.iscomplexobj(term.weight):
            raise InputError("generator: only real drifts, diffusions, jumps and chains can be simulated.")
        if term.factors and not term.order:
            raise InputError("generator: an intensity that depends on the capital cannot be simulated.")


def _drawing(law: Law) -> Draw:
    """A generator may also hold a law as the engine took it: scipy's, a set of atoms, or the user's own."""
    if isinstance(law, Distribution):
        return law.draw
    if law.is_discrete:
        return lambda random, count: random.choice(law.atoms[0], count, p=law.atoms[1])
    return Foreign(getattr(law, "law", law)).draw
