"""A question about a portfolio. Each quantity is a statistic of independent draws, which are summed in blocks."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ie_solver.arrays import Array
from ie_solver.laws.tails import Tail
from problems.core.quantity import Quantity
from problems.policies.quantities.portfolio import require_epochs
from problems.policies.simulation.draws import block_size, draw_changes, draw_counts, known_changes, mean_events
from problems.simulation import remarks
from problems.simulation.blocks import Advance, in_turn, stream
from problems.simulation.budget import affordable_paths
from problems.simulation.estimates import Estimate, from_powers
from problems.simulation.question import (
    COARSE_KEY,
    MAIN_KEY,
    Progress,
    Run,
    Settings,
    Simulated,
    answer,
    require_few_cells,
    require_simulated,
)
from problems.simulation.rare_sizes import UNSEEN_VARIANCE, hides_variance, lacks_moment

ORDERS = {"gain-mean": 1, "gain-variance": 2, "conditional-mean": 1}
SIMULATED = ("gain-tail", "terminal-ruin", "ruin", "count-probability", "gain-cumulant", *ORDERS)
COCHRAN = 25  # Cochran's (1977) rule: a mean is about normal with this many samples for each squared skewness.

Tally = Callable[[np.random.Generator, int], Array]


@dataclass(frozen=True)
class Sampler:
    paths: int
    settings: Settings
    advance: Advance

    def total(self, tally: Tally, events: float, key: int = 0) -> Array:
        """The sum of the tallies of all the paths, which have about so many events each."""
        size = block_size(events)

        def finish(_: threading.Event, done: int) -> Array:
            count = min(size, self.paths - done)
            sums = tally(np.random.default_rng(stream(self.settings.seed, MAIN_KEY, key, done)), count)
            self.advance(count * (events + 1))
            return sums

        with in_turn(finish, zip(range(0, self.paths, size)), self.settings.threads) as results:
            return sum(results, np.zeros(()))


def simulate_policies(
    model: Any, quantity: Quantity, at: Any, options: dict[str, Any], settings: Settings, progress: Progress
) -> Simulated:
    name = quantity.name

    def run(points: Array, checked: Any) -> Run:
        require_few_cells(len(points), 1)
        if name in ("ruin", "conditional-mean"):
            require_epochs(model, name)
        order = ORDERS.get(name, 0)
        if name == "conditional-mean" or any(lacks_moment(tail, order) for tail in _tails(model) if order):
            # The formula checks a history, and knows a moment that no run could show.
            exact = model.solve(name, points, **checked.given_keys()).value
            if not np.isfinite(exact).all():
                return Run.known(exact[None], f"A law has no moment of order {order}.")
        times = points if order else np.array([checked.horizon])
        events = mean_events(model, 1.0) * times * (name != "count-probability")
        block_size(events.max())
        paths, notes = affordable_paths(settings.paths, float((events + 1).sum()))
        with progress("Simulating", paths * float((events + 1).sum())) as advance:
            find = _moments if order else _cumulant if name == "gain-cumulant" else _probability
            found = Estimate(*np.array(find(model, name, points, checked, Sampler(paths, settings, advance)))[:, None])
        notes += remarks.on_rarity(found, points, "at")
        if name == "gain-cumulant" and np.isinf(found.error).any():
            notes.append("Away from 0 the cumulant rests on gains too rare to be drawn, or is infinite. Use solve.")
        if order and any(hides_variance(tail, 2 * order, paths * events.max()) for tail in _tails(model)):
            notes.append(UNSEEN_VARIANCE)
        return Run(found, notes, paths, round(paths * events.sum()), "draws" if model.marks else "paths")

    require_simulated(name, SIMULATED)
    return answer(model, quantity, at, options, settings, run)


def _tails(model: Any) -> list[Tail]:
    return [tail for law in (model.claim_size, *(model.marks or ())) for tail in (law.upper, law.lower) if tail]


def _probability(model: Any, name: str, points: Array, options: Any, sampler: Sampler) -> Estimate:
    time = options.horizon

    def of_counts(random: np.random.Generator, paths: int) -> Array:
        policies, claims = draw_counts(model, random, paths, time)
        claims = np.sort(claims[policies == options.policies])
        return claims.searchsorted(points, "right") - claims.searchsorted(points)

    def of_gains(random: np.random.Generator, paths: int) -> Array:
        changes = draw_changes(model, random, paths, time)
        gains, slack = changes.gains(time)
        levels = np.sort((changes.lowest(time) if name == "ruin" else gains) + slack)
        return paths - levels.searchsorted(points) if name == "gain-tail" else levels.searchsorted(-points)

    hits = (
        sampler.total(of_counts, 0)
        if name == "count-probability"
        else sampler.total(of_gains, mean_events(model, time))
    )
    return from_powers(hits[:, None], 1.0, sampler.paths)._replace(ruins=np.minimum(hits, sampler.paths - hits))


def _moments(model: Any, name: str, times: Array, options: Any, sampler: Sampler) -> Estimate:
    """Each time has its own draws, since marks have no paths."""
    history = options if name == "conditional-mean" else None
    found = [_moment(model, ORDERS[name], time, history, sampler, key) for key, time in enumerate(times)]
    return Estimate(*np.transpose(found))


def _moment(model: Any, order: int, time: float, history: Any, sampler: Sampler, key: int) -> tuple[float, ...]:
    now, events = history.now if history else 0.0, mean_events(model, time)
    known = known_changes(model, history, time).gains(time)[0][0] if history else 0.0
    if max(time, time / (model.link or 1)) <= now:
        return known, 0.0, 0.0, math.inf
    # Powers about a typical gain, in a typical unit, neither cancel nor overflow.
    pilot = np.random.default_rng(stream(sampler.settings.seed, COARSE_KEY, key))
    typical = draw_changes(model, pilot, min(block_size(events), sampler.paths), time, now).gains(time)[0]
    centre, unit = np.median(typical), np.abs(typical).max() or 1.0

    def tally(random: np.random.Generator, paths: int) -> Array:
        changes = draw_changes(model, random, paths, time, now)
        powers = np.vander((changes.gains(time)[0] - centre) / unit, 2 * order + 1, increasing=True)
        return np.append(powers.sum(axis=0), changes.rates.any(axis=1).sum())

    *sums, eventful = sampler.total(tally, events, key)
    if eventful <= order:
        return math.nan, math.inf, 0.0, eventful
    value, error, *_ = from_powers(np.array([sums]), unit, sampler.paths)
    return value[0] + (known + centre) * (order == 1), error[0], 0.0, eventful


def _cumulant(model: Any, name: str, points: Array, options: Any, sampler: Sampler) -> Estimate:
    """No sample shows how much of E exp(θZ) it lacks. So the formula says where sampling can work, and scales it."""
    time = options.horizon
    first, second, third = (model.solve(name, power * points, horizon=time, tol=1e-3).value for power in (1, 2, 3))
    with np.errstate(all="ignore"):
        is_hopeless = ~(third - 1.5 * second < math.log(sampler.paths / COCHRAN) / 2) & (points != 0)
    points, first = points * ~is_hopeless, np.where(is_hopeless, 0.0, first)

    def tally(random: np.random.Generator, paths: int) -> Array:
        gains = draw_changes(model, random, paths, time).gains(time)[0]
        excesses = (np.expm1(point * gains - scale) for point, scale in zip(points, first, strict=True))
        return np.array([[paths, excess.sum(), np.square(excess).sum()] for excess in excesses])

    mean = from_powers(sampler.total(tally, mean_events(model, time)), 1.0, sampler.paths)
    value, error = first + np.log1p(mean.value), mean.error / (1 + mean.value)
    return mean._replace(value=np.where(is_hopeless, np.nan, value), error=np.where(is_hopeless, np.inf, error))
