"""The sections of the report on a model of ruin."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.arrays import Array
from problems.errors import InputError
from problems.report import common, evidence, laws
from problems.report.blocks import Blocks, Finding, Note, Text, picture, remarks
from problems.report.case import HORIZON_ATOL, Case, nearest_power
from problems.report.equation import FLOWS, Writer, flows, formula
from problems.report.page import ReportPlan
from problems.report.typesetting import format_estimate, format_exact, format_percent, format_values
from problems.results.table import Table

if TYPE_CHECKING:
    from problems.ruin.models import RuinModel

# A large book has between so many claims in a unit of time, which is then likely a year.
LARGE_BOOK_CLAIMS = 100
MAX_BOOK_CLAIMS = 1e6
SIMULATED_CLAIMS = 10_000  # In one path. More would take minutes.
STEEP_FALL = 0.1  # A probability that falls to this share in the first of ten even steps needs growing steps.
MANY_DECADES = 7  # From so many on, the growing steps are one to a decade, not two.
LEAST_SIMULATED_SHARE = 0.25  # Of all ruins: those that the longest paths must reach for ruin at any time.


class RuinCase(Case):
    """The question of a report on a model of ruin. Its main result is the ruin probability."""

    model: RuinModel

    @property
    def quantity(self) -> str:
        """The name of the main quantity."""
        return "ruin"

    @cached_property
    def points(self) -> Array:
        """The capitals: those given, else even ones, or 0, 1, 3, 10, 30, ... if the probability falls steeply."""
        even = super().points
        if self.settings.at is not None:
            return even
        at_zero, at_first_step = self.model.solve("ruin", even[:2], tol=1e-2, atol=1e-6).value
        if at_first_step >= STEEP_FALL * at_zero:
            return even
        lowest = min(_decade(self.model.dynamics.length), _decade(even[1]) - 1)
        decades = range(lowest, _decade(even[-1]) + 1)
        digits = (1, 3) if len(decades) < MANY_DECADES else (1,)
        growing = np.array([0, *(float(f"{digit}e{decade}") for decade in decades for digit in digits)])
        return growing[growing <= even[-1]]

    @property
    def duration(self) -> float:
        """The mean wait for a claim. A large book counts its claims by the year, and gets horizons around a year."""
        mean_wait = self.model.dynamics.duration
        is_large_book = LARGE_BOOK_CLAIMS < 1 / mean_wait <= MAX_BOOK_CLAIMS
        return 1 / LARGE_BOOK_CLAIMS if is_large_book else mean_wait


def _decade(number: float) -> int:
    return math.floor(math.log10(number))


def the_model(case: RuinCase) -> Blocks:
    """The model in words, its mean flows of money, and its equation."""
    yield from common.in_words(case)
    dynamics = case.model.dynamics
    where = "" if dynamics.is_homogeneous else ", at a capital of 0"
    yield Table(f"What moves the capital on average{where}", FLOWS, flows(dynamics, case.laws), labels=1)

    states = f", with one entry for each of the {dynamics.count} states," if dynamics.count > 1 else ""
    yield Text(
        f"Ruin is the first time that the capital is below 0. Its probability ψ(u) from a capital u{states} solves"
    )
    at_infinity = [] if case.model.regime.is_certain else [", __ ψ ( ∞ ) = 0"]
    yield formula("G ψ ( u ) = 0 , __", "ψ ( u ) = 1 _ _ _ ( u < 0 )", *at_infinity)
    yield Text("where the generator G says how the capital moves:")
    writer = Writer(case.laws)
    yield writer.generator("G", dynamics.generator)
    yield from writer.legend()


def ruin_ever(case: RuinCase) -> Blocks:
    """The table and the curve of the probability of ruin at any time."""
    main = case.main
    start = "" if main.by_state is None else " The first column is for a state drawn from its long-run law."
    yield Text(f"The chance that the capital ever falls below 0, if the business goes on unchanged.{start}")
    yield common.result_table("The probability of ruin at any time", main, "probability")
    yield from remarks(main)
    if case.model.regime.is_certain:
        yield Finding("Certain", "ruin in the long run, from any capital")
    else:
        yield common.headline(main, "chance of ruin at any time")
    is_flat = len(main.at) > 1 and np.ptp(main.value) == 0
    if not is_flat:
        figure = common.curves(case, {"": case.curve()}, "probability of ruin")
        yield picture("The probability of ruin at any time", figure)


def finite_horizons(case: RuinCase) -> Blocks:
    """The table and the curves of the probability of ruin within each horizon."""
    yield Text("The chance of ruin within a limited time. Time is in the unit of the model's intensities.")
    yield from common.by_horizon(case, "ruin", "The probability of ruin", "within")
    curves = {f"within {format_exact(time)}": case.curve(time) for time in case.horizons}
    curves["at any time"] = case.curve()
    figure = common.curves(case, curves, "probability of ruin")
    axes = figure.axes[0]
    if axes.get_yscale() == "log":  # Near their absolute tolerance the curves are noise.
        bottom, _ = axes.get_ylim()
        axes.set_ylim(bottom=max(bottom, 10 * HORIZON_ATOL))
    yield picture("The probability of ruin within each horizon", figure)


def required_capital(case: RuinCase) -> Blocks:
    """The table of the required capital by target and horizon."""
    yield Text("The least starting capital that keeps the chance of ruin within a target.")
    headline = case.headline_target
    horizons = {f"within {format_exact(time)}": time for time in case.horizons} | {"at any time": None}
    columns = {"target": list(map(format_percent, case.targets))}
    footnotes: list[Any] = []
    for name, horizon in horizons.items():
        try:
            result = case.solve("required-capital", case.targets, horizon=horizon)
        except InputError as error:
            footnotes.append(Note(f"{name.capitalize()}: {str(error).removeprefix('at: ')}"))
            continue
        columns[name] = format_values(result)
        footnotes += remarks(result, name.capitalize())
        if horizon in (None, case.middle_horizon):
            span = f"within a time of {format_exact(horizon)}" if horizon else name
            meaning = f"capital for a {columns['target'][headline]} chance of ruin {span}"
            yield Finding(format_estimate(result.value[headline], result.error[headline], 4), meaning)
    yield Table.from_columns("The required capital", columns)
    yield from footnotes


def simulation(case: RuinCase) -> Blocks:
    """The solution beside a simulation: at any time if paths of a modest length show that, and by one horizon."""
    yield Text(
        "Paths of the capital are drawn at random and their ruins counted. This shares no numerics with the solver."
    )
    longest = nearest_power(SIMULATED_CLAIMS * case.model.dynamics.duration)
    if not case.model.regime.is_certain:
        at = evidence.likely_points(case)
        # A discount stands in for a horizon, and costs less.
        ever = case.solve("ruin-time-transform", at[-1:], discount=0).value[0]
        soon = case.solve("ruin-time-transform", at[-1:], discount=1 / longest).value[0]
        if soon >= LEAST_SIMULATED_SHARE * ever:
            yield from evidence.simulation(case, "ruin", at, "Ruin at any time")
        else:
            yield Note(f"Ruin at any time is not simulated: most of it comes after a time of {format_exact(longest)}.")
    horizon = min(case.middle_horizon, longest)
    at = evidence.likely_points(case, horizon)
    yield from evidence.simulation(case, "ruin", at, f"Ruin within {format_exact(horizon)}", horizon=horizon)


SECTIONS: dict[str, Callable[[Any], Blocks]] = {
    "The model": the_model,
    "The size laws": laws.size_laws,
    "The probability of ruin": ruin_ever,
    "Finite horizons": finite_horizons,
    "Required capital": required_capital,
    "Approximations": evidence.approximations,
    "Simulation check": simulation,
    "Convergence": evidence.convergence,
}
PLAN = ReportPlan("Risk of ruin and required capital", RuinCase, SECTIONS)
