"""The sections on a fund."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ie_solver.arrays import Array
from problems.core.process import Dynamics
from problems.report import common, evidence
from problems.report.blocks import (
    Blocks,
    Finding,
    Note,
    Table,
    Text,
    percent,
    picture,
    remarks,
    shown,
)
from problems.report.case import Case
from problems.report.equation import FLOWS, Writer, flows, formula
from problems.report.page import ReportPlan

if TYPE_CHECKING:
    from problems.funds.models.base import FundModel

LONGEST_TABLE = 16  # Rows that share a page with their figure.
SEEN = 0.05  # A short run seldom visits a farther tail.
PERIODS = {"insolvency": "insolvency", "high-payout": "high payouts"}
STARTS = {"entry": "mean length of a period", "stationary": "mean time left, if one is under way"}


class FundCase(Case):
    model: FundModel

    @cached_property
    def points(self) -> Array:
        points = super().points
        return points[:: 2 if self.settings.at is None and len(points) > LONGEST_TABLE else 1]

    @property
    def side_tol(self) -> float:
        """A fund's solves are quick."""
        return self.settings.tol


def the_model(case: FundCase) -> Blocks:
    yield from common.in_words(case)
    for name, generator in zip(("low", "high"), case.model.regime_generators, strict=True):
        rows = flows(Dynamics(generator), case.laws)
        yield Table(f"What moves the capital on average, while payouts are {name}", FLOWS, rows, labels=1)
    yield Text("The capital u moves by the generator G₀ while payouts are low, and by G₁ while they are high:")
    writer = Writer(case.laws)
    yield from map(writer.generator, ("G₀", "G₁"), case.model.regime_generators)
    yield from writer.legend()
    yield Text("With G the two joined by the switches of regime, the long-run density p solves the adjoint equation")
    yield formula("G* p = 0 , __", "∫ p ( u ) _ d u = 1")


def long_run(case: FundCase) -> Blocks:
    states = "" if case.main.by_state is None else " The states' columns add up to the whole."
    yield Text(f"Where the capital is found once its start is forgotten.{states}")
    yield common.result_table("The law of the capital", case.main, "density")
    yield from remarks(case.main)
    # The density may jump at a threshold.
    thresholds, points = np.array(case.model.thresholds), case.curve_points
    inside = thresholds[(thresholds > points[0]) & (thresholds < points[-1])]
    curve = case.solve("density", np.unique([*points, *inside, *(inside - 1e-6 * np.ptp(points))]))
    figure = common.curves(case, {"density": curve}, "density", is_log=False)
    axes = figure.axes[0]
    for index, threshold in enumerate(inside):
        axes.axvline(threshold, color="C5", linestyle="--", linewidth=1, label=None if index else "threshold")
    axes.fill_between(curve.at, curve.value, where=curve.at <= 0, color="C1", alpha=0.25, label="insolvent")
    axes.set_ylim(bottom=0)
    axes.legend()
    yield picture("The law of the capital in the long run", figure)


def insolvency(case: FundCase) -> Blocks:
    shares = {
        "insolvency-probability": "of the time the fund is insolvent",
        "high-payout-probability": "of the time payouts are high",
    }
    rows, results = [], {}
    for quantity, meaning in shares.items():
        results[quantity] = result = case.solve(quantity)
        rows.append([f"share {meaning}", percent(result.value[0], result.error[0])])
        yield Finding(rows[-1][1], meaning)
    results["mean-capital"] = mean = case.solve("mean-capital")
    rows.append(["mean capital", shown(mean.value[0], mean.error[0])])
    yield Finding(rows[-1][1], "mean capital in the long run")
    yield Table("In the long run", ["", "value"], rows, labels=1)
    for quantity, result in results.items():
        yield from remarks(result, quantity)
    yield Note("A fund is never ruined and forgets its start, so it has no finite horizons and no required capital.")


def periods(case: FundCase) -> Blocks:
    yield Text("How long the fund stays insolvent, and how long payouts stay high.")
    found = {
        name: [case.solve(f"{kind}-period-mean", start=start) for start in STARTS] for kind, name in PERIODS.items()
    }
    rows = [[name, *(shown(each.value[0], each.error[0]) for each in results)] for name, results in found.items()]
    yield Table("Periods, in units of time", ["", *STARTS.values()], rows, labels=1)
    for name, results in found.items():
        yield from dict.fromkeys(remark for result in results for remark in remarks(result, name.capitalize()))


def simulation(case: FundCase) -> Blocks:
    yield Text("The fund is run at random for a long time. This shares no numerics with the solver.")
    rough = case.solve("cdf", case.points)
    seen = rough.at[np.abs(rough.value - 0.5) <= 0.5 - SEEN]
    yield from evidence.simulation(case, "cdf", seen if len(seen) else rough.at, "The chance of at most this capital")


SECTIONS = {
    "The model": the_model,
    "The size laws": common.size_laws,
    "The capital in the long run": long_run,
    "Insolvency": insolvency,
    "Periods": periods,
    "Approximations": evidence.approximations,
    "Simulation check": simulation,
    "Convergence": evidence.convergence,
}
PLAN = ReportPlan("The solvency of the fund", FundCase, SECTIONS)
