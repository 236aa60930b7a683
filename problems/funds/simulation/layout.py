"""What the kernels of a fund are told, and what they write. Capitals are counted from the lower threshold."""

from typing import NamedTuple

import numpy as np

from ie_solver.arrays import Array
from problems.funds.simulation.regimes import FundProcess
from problems.simulation.events import NO_JUMP, Events


class WalkRules(NamedTuple):
    """A fund as the kernels see it. Its components are the chain's states in the low regime, then those in the high.

    Attributes
    ----------
    events : Events
        The events of both regimes. None of them leads from one regime to the other: the thresholds do that.
    drifts : Array, shape (components,)
        The rate at which the capital changes between events. It is at most 0.
    band : float
        The upper threshold.
    zero : float
        The level below which the fund is insolvent.
    records_insolvency : bool
        Whether the periods that are recorded are those of insolvency, rather than those of high payouts.
    """

    events: Events
    drifts: Array
    band: float
    zero: float
    records_insolvency: bool


class Stretch(NamedTuple):
    """A piece of a walk, as its segments between events.

    Attributes
    ----------
    capitals, components : Array, shape (segments,)
        The capital and the component with which each segment starts.
    durations : Array, shape (segments,)
        How long each segment lasts.
    periods : Array, shape (periods,)
        The whole lengths of the periods that ended in the stretch.
    """

    capitals: Array
    components: Array
    durations: Array
    periods: Array


def read_rules(process: FundProcess, records_insolvency: bool = False) -> WalkRules:
    """Join the two regimes, by numbering the components, events and laws of the high one after those of the low."""
    low, high = process.regimes
    renumbered = high.events._replace(
        first_event=high.events.first_event[1:] + len(low.events.laws),
        targets=high.events.targets + len(low.events.waits),
        laws=np.where(high.events.laws == NO_JUMP, NO_JUMP, high.events.laws + len(low.draws)),
    )
    return WalkRules(
        events=Events(*(np.concatenate(pair) for pair in zip(low.events, renumbered, strict=True))),
        drifts=np.concatenate([low.drifts, high.drifts]),
        band=process.upper - process.lower,
        zero=-process.lower,
        records_insolvency=records_insolvency,
    )
