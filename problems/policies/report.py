"""The sections on a portfolio of policies."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.arrays import Array
from problems.errors import InputError
from problems.report import common, evidence
from problems.report.blocks import (
    Blocks,
    Finding,
    Text,
    columns_table,
    given,
    percent,
    picture,
    remarks,
    shown,
    values,
)
from problems.report.case import HORIZON_ATOL, Case
from problems.report.equation import formula
from problems.report.page import ReportPlan

if TYPE_CHECKING:
    from problems.policies.models import PolicyArrivals

RUIN_TOL, RUIN_FLOOR = 1e-2, 1e-5  # Each further digit of ruin on the way costs many seconds.
SECTIONS_OF_A_BRACKET, ROUNDS = 8, 5  # They narrow a capital to 3e-5 of its first bracket.


class PolicyCase(Case):
    model: PolicyArrivals

    @property
    def quantity(self) -> str:
        return "terminal-ruin"

    @property
    def duration(self) -> float:
        """A tenth of the wait for a claim: the policies in force pile up, so the first claims matter most."""
        return 0.1 / self.model.claim_intensity

    @property
    def options(self) -> dict[str, Any]:
        return {"horizon": self.middle_horizon}

    @cached_property
    def moments(self) -> list[Any]:
        return [self.solve(name, self.horizons) for name in ("gain-mean", "gain-variance")]


def the_model(case: PolicyCase) -> Blocks:
    yield from common.in_words(case)
    yield Text("From a capital u, the capital at the time t is")
    yield formula("U ( t ) = u", "+ ∑ _ cₖ _ ( t − tₖ )", "− ∑ _ [ cₖ _ ( t − sₖ ) + Yₖ ]")
    counts = "independent Poisson processes" if case.model.link is None else "Poisson, with M(t) = N(t/link)"
    times = "independent draws from their own laws" if case.model.marks else "those at which M and N jump"
    yield Text(
        "The first sum is over the M(t) policies signed by then, and the second over the N(t) claims. Policy k is "
        f"signed at tₖ, pays at the rate cₖ, and ends at sₖ with the claim Yₖ. The counts are {counts}, and the "
        f"times are {times}. No integro-differential equation is needed: the law of U(t) follows from its transform."
    )


def shortfall(case: PolicyCase) -> Blocks:
    main, when = case.main, f"at time {given(case.middle_horizon)}"
    yield Text(f"The chance that the capital is below 0 {when}. An earlier fall that it recovers from does not count.")
    yield common.result_table(f"The probability of a shortfall {when}", main, "probability")
    yield from remarks(main)
    yield common.headline(main, f"chance of a shortfall {when}")
    yield picture(f"The probability of a shortfall {when}", common.curves(case, {"": case.curve()}, "probability"))


def horizons(case: PolicyCase) -> Blocks:
    mean, variance = case.moments
    deviations = np.sqrt(variance.value)
    columns = {"time": list(map(given, case.horizons)), "mean": values(mean)}
    columns["standard deviation"] = list(map(shown, deviations, variance.error / deviations))
    yield columns_table("The gain U(t) − u", columns)
    index = case.horizons.index(case.middle_horizon)
    yield Finding(shown(mean.value[index], mean.error[index], 4), f"mean gain by time {given(case.middle_horizon)}")
    yield from common.by_horizon(case, "terminal-ruin", "The probability of a shortfall", "at time")


def ruin(case: PolicyCase) -> Blocks:
    if case.model.marks:
        raise InputError("Times with laws of their own give a law at each time, but no paths that could be ruined.")
    yield Text("The chance that the capital is below 0 at some time before the horizon, beside that at its end.")
    result = case.model.solve("ruin", case.points, tol=RUIN_TOL, atol=RUIN_FLOOR, **case.options)
    columns = {"capital": list(map(given, case.points)), "ruin": values(result, RUIN_FLOOR)}
    columns["shortfall at the end"] = values(case.main, 10 * HORIZON_ATOL)
    yield columns_table(f"Ruin within {given(case.middle_horizon)}", columns)
    yield from remarks(result)


def required_capital(case: PolicyCase) -> Blocks:
    yield Text("The least starting capital that keeps the chance of a shortfall at the horizon within a target.")
    columns = {"target": list(map(percent, case.targets))}
    for index, time in enumerate(case.horizons):
        mean, variance = (moment.value[index] for moment in case.moments)
        if not np.isfinite(mean + variance):
            raise InputError("The search for a capital needs a gain with a finite variance.")
        # By Cantelli's inequality this much is enough.
        low, high = _bracket(case, time, np.maximum(np.sqrt(variance / case.targets) - mean, 0))
        columns[f"at time {given(time)}"] = list(map(shown, (low + high) / 2, (high - low) / 2))
        if time == case.middle_horizon:
            chosen = case.headline_target
            meaning = f"capital for a {columns['target'][chosen]} chance of a shortfall at time {given(time)}"
            yield Finding(columns[f"at time {given(time)}"][chosen], meaning)
    yield columns_table("The required capital", columns)


def _bracket(case: PolicyCase, horizon: float, high: Array) -> tuple[Array, Array]:
    """For each target, a capital that surely misses it, or 0, and one that surely meets it."""
    low, targets = np.zeros_like(high), case.targets[:, None]
    for _ in range(ROUNDS):
        capitals = np.linspace(low, high, SECTIONS_OF_A_BRACKET + 1, axis=1)
        found = case.model.solve("terminal-ruin", capitals.ravel(), horizon=horizon, tol=1e-5)
        value, error = found.value.reshape(capitals.shape), found.error.reshape(capitals.shape)
        low = np.where(value - error > targets, capitals, low[:, None]).max(axis=1)
        high = np.where(value + error <= targets, capitals, high[:, None]).min(axis=1)
    return low, high


def simulation(case: PolicyCase) -> Blocks:
    yield Text("Portfolios are drawn at random and their shortfalls counted. This shares no numerics with the solver.")
    caption = f"A shortfall at time {given(case.middle_horizon)}"
    yield from evidence.simulation(case, case.quantity, evidence.likely_points(case), caption, **case.options)


SECTIONS = {
    "The model": the_model,
    "The size laws": common.size_laws,
    "The probability of a shortfall": shortfall,
    "Other horizons": horizons,
    "Ruin on the way": ruin,
    "Required capital": required_capital,
    "Approximations": evidence.approximations,
    "Simulation check": simulation,
    "Convergence": evidence.convergence,
}
PLAN = ReportPlan("The risk of the portfolio", PolicyCase, SECTIONS)
