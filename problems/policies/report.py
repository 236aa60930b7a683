"""The sections of the report on a portfolio of policies."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.arrays import Array
from problems.errors import InputError
from problems.report import common, evidence, laws
from problems.report.blocks import Blocks, Finding, Text, picture, remarks
from problems.report.case import HORIZON_ATOL, Case
from problems.report.equation import formula
from problems.report.page import ReportPlan
from problems.report.typesetting import format_estimate, format_exact, format_percent, format_values
from problems.results.table import Table

if TYPE_CHECKING:
    from problems.policies.models import PolicyArrivals
    from problems.results.result import Result

# Each further digit of ruin on the way costs many seconds.
RUIN_TOL = 1e-2
RUIN_ATOL = 1e-5
# The search for a capital cuts its bracket into so many intervals, so many times: to 3e-5 of its first width.
SEARCH_INTERVALS = 8
SEARCH_ROUNDS = 5
SEARCH_TOL = 1e-5
HEADLINE_DIGITS = 4


class PolicyCase(Case):
    """What the sections share. The main quantity is the probability of a shortfall at the middle horizon."""

    model: PolicyArrivals

    @property
    def quantity(self) -> str:
        """The name of the main quantity."""
        return "terminal-ruin"

    @property
    def duration(self) -> float:
        """A tenth of the wait for a claim: the policies in force pile up, so the first claims matter most."""
        return 0.1 / self.model.claim_intensity

    @property
    def options(self) -> dict[str, Any]:
        """The options of the main quantity."""
        return {"horizon": self.middle_horizon}

    @cached_property
    def moments(self) -> tuple[Result, Result]:
        """The mean and the variance of the gain at each horizon."""
        return self.solve("gain-mean", self.horizons), self.solve("gain-variance", self.horizons)


def the_model(case: PolicyCase) -> Blocks:
    """The model in words, and the formula of its capital."""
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
    """The probability that the capital is negative at the middle horizon, as a table and a curve."""
    result = case.main
    when = f"at time {format_exact(case.middle_horizon)}"
    caption = f"The probability of a shortfall {when}"
    yield Text(f"The chance that the capital is below 0 {when}. An earlier fall that it recovers from does not count.")
    yield common.result_table(caption, result, "probability")
    yield from remarks(result)
    yield common.headline(result, f"chance of a shortfall {when}")
    yield picture(caption, common.curves(case, {"": case.curve()}, "probability"))


def horizons(case: PolicyCase) -> Blocks:
    """The gain's mean and standard deviation, and the probability of a shortfall, at every horizon."""
    mean, variance = case.moments
    deviations = np.sqrt(variance.value)
    columns = {
        "time": list(map(format_exact, case.horizons)),
        "mean": format_values(mean),
        "standard deviation": list(map(format_estimate, deviations, variance.error / deviations)),
    }
    yield Table.from_columns("The gain U(t) − u", columns)
    middle = case.horizons.index(case.middle_horizon)
    middle_mean = format_estimate(mean.value[middle], mean.error[middle], HEADLINE_DIGITS)
    yield Finding(middle_mean, f"mean gain by time {format_exact(case.middle_horizon)}")
    yield from common.by_horizon(case, "terminal-ruin", "The probability of a shortfall", "at time")


def ruin(case: PolicyCase) -> Blocks:
    """The probability of ruin at any time up to the middle horizon. It needs independent epochs."""
    if case.model.marks:
        raise InputError("Times with laws of their own give a law at each time, but no paths that could be ruined.")
    yield Text("The chance that the capital is below 0 at some time before the horizon, beside that at its end.")
    result = case.model.solve("ruin", case.points, tol=RUIN_TOL, atol=RUIN_ATOL, **case.options)
    columns = {
        "capital": list(map(format_exact, case.points)),
        "ruin": format_values(result, RUIN_ATOL),
        "shortfall at the end": format_values(case.main, 10 * HORIZON_ATOL),
    }
    yield Table.from_columns(f"Ruin within {format_exact(case.middle_horizon)}", columns)
    yield from remarks(result)


def required_capital(case: PolicyCase) -> Blocks:
    """The least capital that meets each target for the probability of a shortfall, at every horizon."""
    yield Text("The least starting capital that keeps the chance of a shortfall at the horizon within a target.")
    targets = list(map(format_percent, case.targets))
    columns = {"target": targets}
    means, variances = case.moments
    for time, mean, variance in zip(case.horizons, means.value, variances.value, strict=True):
        if not np.isfinite(mean + variance):
            raise InputError("The search for a capital needs a gain with a finite variance.")
        enough = np.maximum(np.sqrt(variance / case.targets) - mean, 0)  # By Cantelli's inequality.
        low, high = _bracket_capitals(case, time, enough)
        capitals = list(map(format_estimate, (low + high) / 2, (high - low) / 2))
        columns[f"at time {format_exact(time)}"] = capitals
        if time == case.middle_horizon:
            headline = case.headline_target
            meaning = f"capital for a {targets[headline]} chance of a shortfall at time {format_exact(time)}"
            yield Finding(capitals[headline], meaning)
    yield Table.from_columns("The required capital", columns)


def _bracket_capitals(case: PolicyCase, horizon: float, enough: Array) -> tuple[Array, Array]:
    """For each target, a capital that surely misses it, or 0, and one up to `enough` that surely meets it."""
    targets = case.targets[:, None]
    low = np.zeros_like(enough)
    high = enough
    for _ in range(SEARCH_ROUNDS):
        capitals = np.linspace(low, high, SEARCH_INTERVALS + 1, axis=1)  # [target, point]
        result = case.model.solve("terminal-ruin", capitals.ravel(), horizon=horizon, tol=SEARCH_TOL)
        value = result.value.reshape(capitals.shape)
        error = result.error.reshape(capitals.shape)
        low = np.where(value - error > targets, capitals, low[:, None]).max(axis=1)
        high = np.where(value + error <= targets, capitals, high[:, None]).min(axis=1)
    return low, high


def simulation(case: PolicyCase) -> Blocks:
    """The probability of a shortfall, checked by Monte Carlo."""
    yield Text("Portfolios are drawn at random and their shortfalls counted. This shares no numerics with the solver.")
    caption = f"A shortfall at time {format_exact(case.middle_horizon)}"
    yield from evidence.simulation(case, case.quantity, evidence.likely_points(case), caption, **case.options)


SECTIONS: dict[str, Callable[[Any], Blocks]] = {
    "The model": the_model,
    "The size laws": laws.size_laws,
    "The probability of a shortfall": shortfall,
    "Other horizons": horizons,
    "Ruin on the way": ruin,
    "Required capital": required_capital,
    "Approximations": evidence.approximations,
    "Simulation check": simulation,
    "Convergence": evidence.convergence,
}
PLAN = ReportPlan("The risk of the portfolio", PolicyCase, SECTIONS)
