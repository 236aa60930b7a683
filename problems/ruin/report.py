"""The sections on a model of ruin."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.arrays import Array
from problems.errors import InputError
from problems.report import common, evidence
from problems.report.blocks import (
    Blocks,
    Finding,
    Note,
    Table,
    Text,
    columns_table,
    given,
    percent,
    picture,
    remarks,
    shown,
    values,
)
from problems.report.case import HORIZON_ATOL, Case, nearest_power
from problems.report.equation import FLOWS, Writer, flows, formula
from problems.report.page import ReportPlan

if TYPE_CHECKING:
    from problems.ruin.models import RuinModel

LARGE_BOOK = 100, 1e6  # Claims in a unit of time.
SIMULATED_CLAIMS = 10_000  # In one path. More would take minutes.
STEEP = 0.1  # A probability that falls to this share in the first of ten even steps needs growing steps.


class RuinCase(Case):
    model: RuinModel

    @property
    def quantity(self) -> str:
        return "ruin"

    @cached_property
    def points(self) -> Array:
        even = super().points
        if self.settings.at is not None:
            return even
        first, second = self.model.solve("ruin", even[:2], tol=1e-2, atol=1e-6).value
        if second >= STEEP * first:
            return even
        low = min(math.floor(math.log10(self.model.dynamics.length)), math.floor(math.log10(even[1])) - 1)
        powers = range(low, math.floor(math.log10(even[-1])) + 1)
        steps = (1, 3) if len(powers) < 7 else (1,)
        ladder = np.array([0, *(float(f"{step}e{power}") for power in powers for step in steps)])
        return ladder[ladder <= even[-1]]

    @property
    def duration(self) -> float:
        """A large book counts its claims by the year, and its horizons lie around that year."""
        wait = self.model.dynamics.duration
        return 1 / LARGE_BOOK[0] if LARGE_BOOK[0] < 1 / wait <= LARGE_BOOK[1] else wait


def the_model(case: RuinCase) -> Blocks:
    yield from common.in_words(case)
    dynamics, writer = case.model.dynamics, Writer(case.laws)
    where = "" if dynamics.is_homogeneous else ", at a capital of 0"
    yield Table(f"What moves the capital on average{where}", FLOWS, flows(dynamics, case.laws), labels=1)
    states = f", with one entry for each of the {dynamics.count} states," if dynamics.count > 1 else ""
    yield Text(
        f"Ruin is the first time that the capital is below 0. Its probability ψ(u) from a capital u{states} solves"
    )
    far = [] if case.model.regime.is_certain else [", __ ψ ( ∞ ) = 0"]
    yield formula("G ψ ( u ) = 0 , __", "ψ ( u ) = 1 _ _ _ ( u < 0 )", *far)
    yield Text("where the generator G says how the capital moves:")
    yield writer.generator("G", dynamics.generator)
    yield from writer.legend()


def ruin_ever(case: RuinCase) -> Blocks:
    main = case.main
    start = "" if main.by_state is None else " The first column is for a state drawn from its long-run law."
    yield Text(f"The chance that the capital ever falls below 0, if the business goes on unchanged.{start}")
    yield common.result_table("The probability of ruin at any time", main, "probability")
    yield from remarks(main)
    if case.model.regime.is_certain:
        yield Finding("Certain", "ruin in the long run, from any capital")
    else:
        yield common.headline(main, "chance of ruin at any time")
    if np.ptp(main.value) or len(main.at) == 1:
        yield picture(
            "The probability of ruin at any time", common.curves(case, {"": case.curve()}, "probability of ruin")
        )


def finite_horizons(case: RuinCase) -> Blocks:
    yield Text("The chance of ruin within a limited time. Time is in the unit of the model's intensities.")
    yield from common.by_horizon(case, "ruin", "The probability of ruin", "within")
    drawn = {f"within {given(time)}": case.curve(time) for time in case.horizons}
    figure = common.curves(case, drawn | {"at any time": case.curve()}, "probability of ruin")
    if figure.axes[0].get_yscale() == "log":
        figure.axes[0].set_ylim(bottom=max(figure.axes[0].get_ylim()[0], 10 * HORIZON_ATOL))
    yield picture("The probability of ruin within each horizon", figure)


def required_capital(case: RuinCase) -> Blocks:
    yield Text("The least starting capital that keeps the chance of ruin within a target.")
    targets, headline = case.targets, case.headline_target
    spans = {f"within {given(time)}": time for time in case.horizons} | {"at any time": None}
    columns = {"target": list(map(percent, targets))}
    after: list[Any] = []
    for name, horizon in spans.items():
        try:
            result = case.solve("required-capital", targets, horizon=horizon)
        except InputError as error:
            after.append(Note(f"{name.capitalize()}: {str(error).removeprefix('at: ')}"))
            continue
        columns[name] = values(result)
        after += remarks(result, name.capitalize())
        if horizon in (None, case.middle_horizon):
            span = f"within a time of {given(horizon)}" if horizon else name
            meaning = f"capital for a {columns['target'][headline]} chance of ruin {span}"
            yield Finding(shown(result.value[headline], result.error[headline], 4), meaning)
    yield columns_table("The required capital", columns)
    yield from after


def simulation(case: RuinCase) -> Blocks:
    yield Text(
        "Paths of the capital are drawn at random and their ruins counted. This shares no numerics with the solver."
    )
    longest = nearest_power(SIMULATED_CLAIMS * case.model.dynamics.duration)
    if not case.model.regime.is_certain:
        at = evidence.likely_points(case)
        # A discount stands in for a horizon, and costs less.
        ever, soon = (case.solve("ruin-time-transform", at[-1:], discount=rate).value[0] for rate in (0, 1 / longest))
        if soon >= ever / 4:
            yield from evidence.simulation(case, "ruin", at, "Ruin at any time")
        else:
            yield Note(f"Ruin at any time is not simulated: most of it comes after a time of {given(longest)}.")
    horizon = min(case.middle_horizon, longest)
    at = evidence.likely_points(case, horizon)
    yield from evidence.simulation(case, "ruin", at, f"Ruin within {given(horizon)}", horizon=horizon)


SECTIONS = {
    "The model": the_model,
    "The size laws": common.size_laws,
    "The probability of ruin": ruin_ever,
    "Finite horizons": finite_horizons,
    "Required capital": required_capital,
    "Approximations": evidence.approximations,
    "Simulation check": simulation,
    "Convergence": evidence.convergence,
}
PLAN = ReportPlan("Risk of ruin and required capital", RuinCase, SECTIONS)
