"""A question to the simulator of a portfolio: its checks, its cost, its estimator and the notes on its answer."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from problems.core.quantity import Quantity
from problems.distributions.support import tail_tables
from problems.policies.quantities.portfolio import Portfolio, require_epochs
from problems.policies.simulation.draws import mean_events, require_short_paths
from problems.policies.simulation.estimators import (
    Sampler,
    estimate_count_probability,
    estimate_cumulant,
    estimate_moments,
    estimate_tail,
)
from problems.simulation import remarks
from problems.simulation.budget import affordable_paths
from problems.simulation.estimates import SampleEstimate
from problems.simulation.question import (
    Progress,
    Simulated,
    SimulationOutcome,
    SimulationSettings,
    answer,
    require_few_cells,
    require_simulated,
)
from problems.simulation.rare_sizes import UNSEEN_VARIANCE, hides_variance, lacks_moment

if TYPE_CHECKING:
    from problems.policies.models import PolicyArrivals

MOMENT_ORDERS = {"gain-mean": 1, "gain-variance": 2, "conditional-mean": 1}
SIMULATED = ("gain-tail", "terminal-ruin", "ruin", "count-probability", "gain-cumulant", *MOMENT_ORDERS)


def simulate_policies(
    model: PolicyArrivals,
    quantity: Quantity,
    at: Any,
    options: dict[str, Any],
    settings: SimulationSettings,
    progress: Progress,
) -> Simulated:
    """Estimate a quantity of a portfolio by Monte Carlo.

    Parameters
    ----------
    model : PolicyArrivals
        The portfolio.
    quantity : Quantity
        One of those in `SIMULATED`.
    at : array_like or None
        Its points, or None for its default.
    options : dict
        Its options, not yet checked.
    settings : SimulationSettings
        The number of paths, the seed and the threads.
    progress : callable
        It opens the display of progress.

    Returns
    -------
    Simulated

    Raises
    ------
    InputError
        If the quantity cannot be simulated, or a point or an option is bad, or a path would be too long.
    """
    require_simulated(quantity.name, SIMULATED)
    return answer(model, quantity, at, options, settings, partial(_run, model, quantity.name, settings, progress))


def _run(
    model: PolicyArrivals, name: str, settings: SimulationSettings, progress: Progress, points: Array, options: Any
) -> SimulationOutcome:
    """Simulate at distinct points in rising order, with checked options."""
    require_few_cells(len(points), 1)
    if name in ("ruin", "conditional-mean"):
        require_epochs(model, name)
    order = MOMENT_ORDERS.get(name, 0)
    if order and (name == "conditional-mean" or any(lacks_moment(tail, order) for tail in _tails(model))):
        # The formula checks a history, and knows an infinite moment, which no sample could show.
        exact = model.solve(name, points, **options.given_keys()).value
        if not np.isfinite(exact).all():
            return SimulationOutcome.known(exact[None], f"A law has no moment of order {order}.")

    events = _events_per_path(model, name, points, options)
    require_short_paths(events.max())
    work_per_path = float((events + 1).sum())
    paths, notes = affordable_paths(settings.paths, work_per_path)
    with progress("Simulating", paths * work_per_path) as advance:
        by_point = _estimate(model, name, points, options, Sampler(paths, settings, advance))
    estimate = SampleEstimate(*np.array(by_point)[:, None])  # The model has one start, which is the only row.

    notes += remarks.on_rarity(estimate, points, "at")
    if name == "gain-cumulant" and np.isinf(estimate.error).any():
        notes.append("Away from 0 the cumulant rests on gains too rare to be drawn, or is infinite. Use solve.")
    if order and any(hides_variance(tail, 2 * order, paths * events.max()) for tail in _tails(model)):
        notes.append(UNSEEN_VARIANCE)
    return SimulationOutcome(estimate, notes, paths, round(paths * events.sum()), "draws" if model.marks else "paths")


def _events_per_path(model: Portfolio, name: str, points: Array, options: Any) -> Array:
    """The mean number of events drawn for one path, in each set of paths. A moment has a set for each time."""
    if name == "count-probability":  # Only the counts are drawn.
        return np.zeros(1)
    times = points if name in MOMENT_ORDERS else np.array([options.horizon])
    return mean_events(model, 1.0) * times


def _estimate(model: PolicyArrivals, name: str, points: Array, options: Any, sampler: Sampler) -> SampleEstimate:
    if name in MOMENT_ORDERS:
        history = options if name == "conditional-mean" else None
        return estimate_moments(model, MOMENT_ORDERS[name], points, history, sampler)
    if name == "gain-cumulant":
        return estimate_cumulant(model, points, options.horizon, sampler)
    if name == "count-probability":
        return estimate_count_probability(model, points, options, sampler)
    return estimate_tail(model, name, points, options.horizon, sampler)


def _tails(model: Portfolio) -> list[Tail]:
    """The tables of both tails of each of the model's laws."""
    laws = [model.claim_size, *(model.marks or ())]
    return [tail for law in laws for tail in tail_tables(law)]
