"""Panel after panel, each as wide as its error allows, like the steps of an ODE solver.

A panel's local error shows in its top modes, and in the jumps of the value and the slope at its edges, since the true
solution is smooth. The kernel is positive, so the renewal equation itself carries a bound on these errors forward.
"""

import numpy as np

from ie_solver.arrays import EPSILON
from ie_solver.equation import Equation
from ie_solver.errors import UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.methods.march.compiled import ERROR, solve_panel
from ie_solver.methods.march.renewal import Renewal, find_renewal
from ie_solver.methods.march.solution import MarchSolution
from ie_solver.numerics.compiled import MODES
from ie_solver.numerics.integrals import Integrals

# The top two modes stand for all that are left out. Beside a kink, those add up to about three times as much,
# and the top modes of several kinks can cancel. Held by test_the_estimate_covers_kinks_whose_top_modes_cancel.
MODE_SAFETY_FACTOR = 8.0
# The jump at an edge is the difference of two panels' errors there. Either may be larger, and so may the error inside
# a panel. Empirical. Held by test_the_estimate_covers_kinks_that_show_mainly_in_a_jump.
JUMP_SAFETY_FACTOR = 4.0
# A kink at the distance d from an edge causes an error e there, and top modes of about 2·MODES·e·d/width. So their
# estimate falls short of e within this share of a width from the edge.
UNSEEN_SHARE = 1 / (2 * MODES * MODE_SAFETY_FACTOR)

INTEGRAL_ROUNDING = 8 * EPSILON  # The relative rounding of the kernel's integrals.
LOCAL_ROUNDING = 4 * MODES * EPSILON  # The roundings of all the coefficients add up at a panel's edges.
NOISE = 1024 * EPSILON  # Rounding can look like this much relative error, which no narrower panel lessens.
NEAR_ROUNDING = 16  # For a tolerance within this factor of what rounding allows, the general method does better.
LEAST_ERROR = 1e-120  # Below this, v is affected by the end of the tail's table.
TRUNCATION_SHARE = 1e-12  # The kernel is truncated where that costs this share of the absolute tolerance.

OVERSHOOT = 1.01  # No jump checks the last edge, so it lies this factor beyond the last point.
FARTHEST_POINT = 2.0**60  # In typical jumps.
MAX_PANELS = 150
MAX_REJECTIONS = 20

# The control of the widths.
MAX_GROWTH = 4.0  # The largest ratio of a width to the one before.
MAX_SHRINKAGE = 1e-3  # The least such ratio, after a rejection.
CAUTION = 0.9  # A width is this share of the predicted one, so that few panels are rejected.
ORDER = 12  # The power of the width at which the top modes grow, with a singularity one width away.
TREND_EXPONENT = 0.7  # Widths that have grown are expected to go on growing, by this power of the last ratio.


def solve(equation: Equation, goal: Goal, brief: bool) -> MarchSolution:
    """Solve an equation that has a renewal form, from the left end to the last point of the goal.

    Parameters
    ----------
    equation : Equation
        One component with a constant drift and the downward jumps of one smooth law, on a half-line.
    goal : Goal
        The points and the tolerances. It must have no horizon.
    brief : bool
        It has no effect, since a march is always brief.

    Returns
    -------
    MarchSolution
        It aims at the goal, but may miss it.

    Raises
    ------
    UnsuitableMethod
        If the equation or the goal is of another kind, or the march needs too many panels.
    """
    if goal.at is None or goal.instant:
        raise UnsuitableMethod("it is asked for in time, or not at given points")
    renewal = find_renewal(equation)
    if not renewal:
        raise UnsuitableMethod("it is not one component that outruns the falls of one smooth law by a constant drift")

    end = max(OVERSHOOT * (float(goal.at.max()) - renewal.start), renewal.tail.scale)
    precision = INTEGRAL_ROUNDING + renewal.tail.uncertainty
    if NEAR_ROUNDING * precision > goal.tol * renewal.defect or end > FARTHEST_POINT * renewal.tail.scale:
        raise UnsuitableMethod("the tolerance is too near rounding, or a point too far out")

    amplitude = abs(renewal.amplitude)
    atol = float(goal.allowed(np.zeros((1, 1)), amplitude)[0, 0]) / amplitude
    solution = March(renewal, end, precision, goal.tol, min(atol, goal.tol)).run()
    if not solution:
        raise UnsuitableMethod("its solution is too rough to march through")
    return solution


class March:
    """One march through a renewal equation for v, which aims at error ≤ tol·v + atol.

    Parameters
    ----------
    renewal : Renewal
        The equation.
    end : float
        The length of the march.
    precision : float
        The relative error of the kernel's integrals.
    tol, atol : float
        The relative and the absolute tolerance for v.
    """

    def __init__(self, renewal: Renewal, end: float, precision: float, tol: float, atol: float) -> None:
        self._renewal = renewal
        self._end = end
        self._precision = precision
        self._tol = tol
        self._atol = max(atol, LEAST_ERROR)

        sensitivity = renewal.rate / renewal.defect  # The most that v changes for a unit of the tail's integral.
        negligible_integral = TRUNCATION_SHARE * self._atol / sensitivity
        self._truncation, self._truncated_integral = renewal.tail.truncation(end, negligible_integral)
        self._truncation_error = LEAST_ERROR
        if self._truncation < end:  # The integral is then missing twice: from the load, and from the convolution.
            self._truncation_error += 2 * sensitivity * self._truncated_integral
        self._integrals = Integrals(renewal.tail.table, self._truncation)

        self._edges = np.zeros(MAX_PANELS + 1)
        self._widths = np.empty(MAX_PANELS)
        self._coefficients = np.empty((MAX_PANELS, 2, MODES))
        self._local_errors = np.zeros(MAX_PANELS)

    def run(self) -> MarchSolution | None:
        """The solution, or None if it takes too many panels or too many rejections."""
        panel = 0
        low = 0.0
        width = 2 * self._renewal.tail.scale
        value_at_low = 1 - self._renewal.defect  # At 0 it is exact, and later it comes from the panel before.
        slope_at_low = 0.0
        rejections = 0
        rejections_in_a_row = 0
        while panel < MAX_PANELS and rejections < MAX_REJECTIONS:
            high = min(low + width, self._end)
            left, right, left_slope, right_slope, top_modes = self._solve_panel(panel, low, high)
            jump_error = JUMP_SAFETY_FACTOR * abs(left - value_at_low)
            error = MODE_SAFETY_FACTOR * top_modes + jump_error + self._truncation_error
            unseen_error = self._unseen_error(panel, left, left_slope - slope_at_low)
            if unseen_error > error:
                error = unseen_error
                jump_error = unseen_error
            allowed_over_error = self._allowed_error(panel, right) / error

            if not allowed_over_error >= 1:  # NaN is rejected too.
                width = (high - low) * _shrinkage(allowed_over_error, rejections_in_a_row)
                rejections += 1
                rejections_in_a_row += 1
                continue

            self._record_error(panel, error + LOCAL_ROUNDING * abs(left), jump_error)
            if high == self._end:
                return self._solution(panel + 1)
            width = (high - low) * self._growth(panel, high - low, allowed_over_error)
            panel += 1
            low = high
            value_at_low = right
            slope_at_low = right_slope
            rejections_in_a_row = 0
        return None

    def _solve_panel(self, panel: int, low: float, high: float) -> tuple[float, float, float, float, float]:
        """Solve on a trial panel. Returns v and then v′ at its two edges, and the size of its top two modes."""
        width = high - low
        self._edges[panel + 1] = high
        self._widths[panel] = width
        widths = self._widths[: panel + 1]
        gaps = low - self._edges[1 : panel + 2]
        blocks = self._integrals.pairs(gaps, np.full(panel + 1, width), widths, MODES)

        # The moments of the tail over the panel, and over the rest up to the truncation.
        rest = self._truncation - high
        moments = self._integrals.moments(np.array([low, high]), np.array([width, rest]), MODES + 1)
        stop_loss = rest * moments[1, 0] + self._truncated_integral if rest >= 0 else 0.0
        rate = self._renewal.rate
        return solve_panel(rate, self._precision, blocks, widths, moments[0], stop_loss, self._coefficients)

    def _unseen_error(self, panel: int, value: float, slope_jump: float) -> float:
        """A bound on the error from a narrow peak of the law on a panel's left edge.

        The peak bends v within a layer that both panels miss. Their values are then wrong alike, so only the slope
        jumps. Either error is at most that jump times the width of the layer. At 0 the value is exact.
        """
        width = self._widths.item(panel)
        if panel == 0 or width == 0:  # Many rejections can shrink a width to nothing.
            return 0.0
        wider = max(self._widths.item(panel - 1), width)
        bound = abs(slope_jump) * UNSEEN_SHARE * wider
        # A small jump is explained by the modes that the panel before leaves out, or by this panel's rounding.
        of_modes = self._local_errors.item(panel - 1) / MODE_SAFETY_FACTOR
        of_rounding = LOCAL_ROUNDING * abs(value) * wider / width
        return bound if bound > of_modes + of_rounding else 0.0

    def _allowed_error(self, panel: int, value: float) -> float:
        """A panel's share of the tolerance. The shares add up to about 1 over the longest march."""
        share = (self._tol * abs(value) + self._atol) / (3 * (panel + 4))
        return share + NOISE * abs(value)

    def _record_error(self, panel: int, error: float, jump_error: float) -> None:
        """Keep an accepted panel's error, and pass it on to the later panels."""
        self._coefficients[panel, ERROR, 0] += error
        self._local_errors[panel] = error
        self._local_errors[max(panel - 1, 0)] += jump_error  # The jump may be the fault of either panel.

    def _growth(self, panel: int, width: float, allowed_over_error: float) -> float:
        """The ratio of the next width to that of an accepted panel."""
        trend = max(1.0, width / self._widths[panel - 1]) ** TREND_EXPONENT if panel else 1.0
        return min(CAUTION * trend * allowed_over_error ** (1 / ORDER), MAX_GROWTH)

    def _solution(self, panels: int) -> MarchSolution:
        edges = self._edges[: panels + 1]
        return MarchSolution(self._renewal, edges, self._coefficients[:panels], self._local_errors[:panels])


def _shrinkage(allowed_over_error: float, rejections_in_a_row: int) -> float:
    """The ratio of the next width to a rejected one. Repeated rejections show a singularity, where the order is low."""
    inverse_order = min(3**rejections_in_a_row / ORDER, 1)
    return max(MAX_SHRINKAGE, CAUTION * allowed_over_error**inverse_order)
