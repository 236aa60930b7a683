"""Panel after panel, each as wide as its error allows, like the steps of an ODE solver.

A panel's own error shows in its top modes, and in the jumps at its edges, since v is continuous. The kernel is
positive, so the equation itself carries a bound on these errors forward.
"""

import numpy as np

from ie_solver.arrays import EPSILON
from ie_solver.equation import Equation
from ie_solver.errors import UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.methods.march.compiled import ERROR, solve_panel
from ie_solver.methods.march.renewal import Renewal, find_renewal
from ie_solver.methods.march.solution import Marched
from ie_solver.numerics.compiled import MODES
from ie_solver.numerics.integrals import Integrals

MODE_MARGIN = 8.0  # Beside a kink, the modes beyond the top two add up to about three times as much.
JUMP_MARGIN = 4.0
PRECISION = 8 * EPSILON  # Of the kernel's integrals.
LOCAL_ROUNDING = 64 * EPSILON  # Of each coefficient, which add up at a panel's edges.
NOISE = 1024 * EPSILON  # Rounding can look like this much error, which no narrower panel lessens.
DELICATE = 16  # Within this factor of rounding, the general method does better.
FLOOR = 1e-120  # Below this v feels the end of the tail's table.
UNFELT = 1e-12  # The kernel is cut where that costs this share of the allowed absolute error.
OVERSHOOT = 1.01  # No jump checks the last edge, so it lies beyond the last point.
FARTHEST = 2.0**60  # In typical jumps.
MAX_PANELS, MAX_FAILURES = 150, 20
FASTEST, CAUTION, SLOWEST = 4.0, 0.9, 1e-3  # Factors between one width and the next.
ORDER = 12  # The power of the width at which the top modes grow, with a singularity one width away.
MEMORY = 0.7  # Widths that have grown are expected to go on growing, by this power of the last factor.


def solve(equation: Equation, goal: Goal, brief: bool) -> Marched:
    """A solution that aims at the goal. It is always brief."""
    if goal.at is None or goal.instant:
        raise UnsuitableMethod("it is asked for in time, or not at given points")
    if not (renewal := find_renewal(equation)):
        raise UnsuitableMethod("it is not one component that outruns the falls of one smooth law by a constant drift")
    end = max(OVERSHOOT * (float(goal.at.max()) - renewal.start), renewal.tail.scale)
    precision = PRECISION + renewal.tail.uncertainty
    if DELICATE * precision > goal.tol * renewal.defect or end > FARTHEST * renewal.tail.scale:
        raise UnsuitableMethod("the tolerance is too near rounding, or a point too far out")
    floor = float(goal.allowed(np.zeros((1, 1)), abs(renewal.height))[0, 0]) / abs(renewal.height)
    if not (marched := March(renewal, end, precision, goal.tol, min(floor, goal.tol)).run()):
        raise UnsuitableMethod("its solution is too rough to march through")
    return marched


class March:
    """Solves for v on [0, end], aiming at error ≤ tol·v + floor."""

    def __init__(self, renewal: Renewal, end: float, precision: float, tol: float, floor: float) -> None:
        self.renewal, self.end, self.precision, self.tol, self.floor = renewal, end, precision, tol, max(floor, FLOOR)
        gain = renewal.rate / renewal.defect  # The most that v can change for each unit of the tail's integral.
        self.cut, self.excess = renewal.tail.cut(end, UNFELT * self.floor / gain)
        self.unfelt = FLOOR + (2 * gain * self.excess if self.cut < end else 0.0)
        self.integrals = Integrals(renewal.tail.table, self.cut)
        self.edges, self.widths = np.zeros(MAX_PANELS + 1), np.empty(MAX_PANELS)
        self.states, self.least = np.empty((MAX_PANELS, 2, MODES)), np.zeros(MAX_PANELS)

    def run(self) -> Marched | None:
        panel = failures = in_a_row = 0
        low, width, entering = 0.0, 2 * self.renewal.tail.scale, 1 - self.renewal.defect
        while panel < MAX_PANELS and failures < MAX_FAILURES:
            high = min(low + width, self.end)
            left, right, top = self._solve(panel, low, high)
            jump = JUMP_MARGIN * abs(left - entering)
            error = MODE_MARGIN * top + jump + self.unfelt
            # The panels' shares of the allowed error add up to about 1 over the longest march.
            room = ((self.tol * abs(right) + self.floor) / (3 * (panel + 4)) + NOISE * abs(right)) / error
            if not room >= 1:  # Repeated failures are the sign of a singularity, where the order is low.
                width = (high - low) * max(SLOWEST, CAUTION * room ** min(3**in_a_row / ORDER, 1))
                failures, in_a_row = failures + 1, in_a_row + 1
                continue
            error += LOCAL_ROUNDING * abs(left)
            self.states[panel, ERROR, 0] += error
            self.least[panel] = error
            self.least[max(panel - 1, 0)] += jump
            if high == self.end:
                return Marched(self.renewal, self.edges[: panel + 2], self.states[: panel + 1], self.least[: panel + 1])
            trend = max(1.0, (high - low) / self.widths[panel - 1]) ** MEMORY if panel else 1.0
            width = (high - low) * min(CAUTION * trend * room ** (1 / ORDER), FASTEST)
            panel, low, entering, in_a_row = panel + 1, high, right, 0
        return None

    def _solve(self, panel: int, low: float, high: float) -> tuple[float, float, float]:
        self.edges[panel + 1], self.widths[panel] = high, high - low
        widths, rest = self.widths[: panel + 1], self.cut - high
        blocks = self.integrals.pairs(low - self.edges[1 : panel + 2], np.full(panel + 1, high - low), widths, MODES)
        moments = self.integrals.moments(np.array([low, high]), np.array([high - low, rest]), MODES + 1)
        beyond = rest * moments[1, 0] + self.excess if rest >= 0 else 0.0
        return solve_panel(self.renewal.rate, self.precision, blocks, widths, moments[0], beyond, self.states)
