"""The sections of the report on a fund."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ie_solver.arrays import Array
from problems.core.process import Dynamics
from problems.report import common, evidence, laws
from problems.report.blocks import Blocks, Finding, Note, Text, picture, remarks
from problems.report.case import Case
from problems.report.equation import FLOWS, Writer, flows, formula
from problems.report.page import ReportPlan
from problems.report.typesetting import format_estimate, format_percent
from problems.results.table import Table

if TYPE_CHECKING:
    from problems.funds.models.base import FundModel

LONGEST_TABLE = 16  # So many rows share a page with their figure.
SIMULATED_TAIL = 0.05  # A short run seldom visits a tail with less probability.
PERIOD_LABELS = {"insolvency": "insolvency", "high-payout": "high payouts"}
START_LABELS = {"entry": "mean length of a period", "stationary": "mean time left, if one is under way"}
SHARE_LABELS = {
    "insolvency-probability": "of the time the fund is insolvent",
    "high-payout-probability": "of the time payouts are high",
}


class FundCase(Case):
    """A fund, with the settings of its report."""

    model: FundModel

    @cached_property
    def points(self) -> Array:
        """The capitals of the tables. Of a long default range, every second one is kept."""
        points = super().points
        if self.settings.at is None and len(points) > LONGEST_TABLE:
            return points[::2]
        return points

    @property
    def side_tol(self) -> float:
        """The tolerance of the other quantities. It is that of the main one, since a fund's solves are quick."""
        return self.settings.tol


def the_model(case: FundCase) -> Blocks:
    """The model in words, with the mean flows and the generator of each regime."""
    generators = case.model.regime_generators
    yield from common.in_words(case)
    for regime, generator in zip(("low", "high"), generators, strict=True):
        rows = flows(Dynamics(generator), case.laws)
        yield Table(f"What moves the capital on average, while payouts are {regime}", FLOWS, rows, labels=1)
    yield Text("The capital u moves by the generator G₀ while payouts are low, and by G₁ while they are high:")
    writer = Writer(case.laws)
    for symbol, generator in zip(("G₀", "G₁"), generators, strict=True):
        yield writer.generator(symbol, generator)
    yield from writer.legend()
    yield Text("With G the two joined by the switches of regime, the long-run density p solves the adjoint equation")
    yield formula("G* p = 0 , __", "∫ p ( u ) _ d u = 1")


def long_run(case: FundCase) -> Blocks:
    """The stationary density, as a table and as a figure."""
    on_states = "" if case.main.by_state is None else " The states' columns add up to the whole."
    yield Text(f"Where the capital is found once its start is forgotten.{on_states}")
    yield common.result_table("The law of the capital", case.main, "density")
    yield from remarks(case.main)

    points = case.curve_points
    thresholds = np.array(case.model.thresholds)
    thresholds = thresholds[(thresholds > points[0]) & (thresholds < points[-1])]
    just_below = thresholds - 1e-6 * np.ptp(points)  # The density may jump at a threshold.
    curve = case.solve("density", np.unique([*points, *thresholds, *just_below]))
    figure = common.curves(case, {"density": curve}, "density", is_log=False)
    axes = figure.axes[0]
    for index, threshold in enumerate(thresholds):
        axes.axvline(threshold, color="C5", linestyle="--", linewidth=1, label=None if index else "threshold")
    axes.fill_between(curve.at, curve.value, where=curve.at <= 0, color="C1", alpha=0.25, label="insolvent")
    axes.set_ylim(bottom=0)
    axes.legend()
    yield picture("The law of the capital in the long run", figure)


def insolvency(case: FundCase) -> Blocks:
    """The shares of the time in insolvency and with high payouts, and the mean capital."""
    rows = []
    results = {}
    for quantity, label in SHARE_LABELS.items():
        result = case.solve(quantity)
        results[quantity] = result
        share = format_percent(result.value[0], result.error[0])
        rows.append([f"share {label}", share])
        yield Finding(share, label)

    result = case.solve("mean-capital")
    results["mean-capital"] = result
    mean = format_estimate(result.value[0], result.error[0])
    rows.append(["mean capital", mean])
    yield Finding(mean, "mean capital in the long run")

    yield Table("In the long run", ["", "value"], rows, labels=1)
    for quantity, result in results.items():
        yield from remarks(result, quantity)
    yield Note("A fund is never ruined and forgets its start, so it has no finite horizons and no required capital.")


def periods(case: FundCase) -> Blocks:
    """The mean lengths of the periods of insolvency and of high payouts."""
    yield Text("How long the fund stays insolvent, and how long payouts stay high.")
    rows = []
    notes = []
    for period, label in PERIOD_LABELS.items():
        means = [case.solve(f"{period}-period-mean", start=start) for start in START_LABELS]
        rows.append([label, *(format_estimate(mean.value[0], mean.error[0]) for mean in means)])
        period_notes = [note for mean in means for note in remarks(mean, label.capitalize())]
        notes += list(dict.fromkeys(period_notes))  # Both starts may give the same note.
    yield Table("Periods, in units of time", ["", *START_LABELS.values()], rows, labels=1)
    yield from notes


def simulation(case: FundCase) -> Blocks:
    """The distribution function by simulation, beside the solver's."""
    yield Text("The fund is run at random for a long time. This shares no numerics with the solver.")
    solved = case.solve("cdf", case.points)
    is_visited = np.abs(solved.value - 0.5) <= 0.5 - SIMULATED_TAIL
    capitals = solved.at[is_visited] if is_visited.any() else solved.at
    yield from evidence.simulation(case, "cdf", capitals, "The chance of at most this capital")


SECTIONS: dict[str, Callable[[Any], Blocks]] = {
    "The model": the_model,
    "The size laws": laws.size_laws,
    "The capital in the long run": long_run,
    "Insolvency": insolvency,
    "Periods": periods,
    "Approximations": evidence.approximations,
    "Simulation check": simulation,
    "Convergence": evidence.convergence,
}
PLAN = ReportPlan("The solvency of the fund", FundCase, SECTIONS)
