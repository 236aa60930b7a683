"""Passage below 0 at constant rates, by inverting its Laplace transform in the level and in time.

The transform is explicit, and needs a law only through the law's own transform. So a million atoms cost no more than a
density, and a million jumps no more than a few.
"""

import math
from weakref import WeakKeyDictionary

from ie_solver.additive import AdditiveProcess, read_process
from ie_solver.arrays import Array
from ie_solver.equation import Equation
from ie_solver.errors import UnsuitableMethod
from ie_solver.goal import Goal, Instant
from ie_solver.linalg.stationary import stationary_law
from ie_solver.methods.transform.inversion import Inversion
from ie_solver.methods.transform.phases import Phases, fit_phases
from ie_solver.methods.transform.resolution import Resolution
from ie_solver.methods.transform.solution import Transformed
from ie_solver.methods.transform.symbol import Symbol
from ie_solver.methods.transform.work import BRIEF_WORK, MAX_WORK, work_of

MAX_ROOTS = 128  # States times the phases of the upward jumps, and one. Newton's method costs their fourth power.
FITTED_ROOTS = 48  # The same for a fit that is not exact, which has to be solved for twice.
WORST_POWER_FIT = 1e-6  # A tail that is too heavy for this has the same error in both fits.
ROUGHER = 0.75  # The second fit has at most this share of the first one's phases.

# The steps of a search solve one equation again and again, and share its roots.
_INVERSIONS: WeakKeyDictionary[Equation, dict[Instant | None, list[Inversion]]] = WeakKeyDictionary()


def solve(equation: Equation, goal: Goal, brief: bool) -> Transformed:
    """The solution, refined at the goal's points for a fraction of a second if `brief`, and else for some seconds."""
    known = _INVERSIONS.setdefault(equation, {})
    if goal.instant not in known:
        known[goal.instant] = _inversions(read_process(equation), goal.instant)
    inversions = known[goal.instant]
    if brief and work_of(inversions, Resolution()) > MAX_WORK / 2:
        raise UnsuitableMethod("it has too many states and phases to be quick")
    return Transformed(inversions, goal, BRIEF_WORK if brief else MAX_WORK)


def _inversions(process: AdditiveProcess, instant: Instant | None) -> list[Inversion]:
    """One, or where an upward jump is only fitted, a second with fewer phases that shows the fit's error."""
    if (process.discount < 0).any():
        raise UnsuitableMethod("its switching creates mass, as between the moments of a time")
    if process.states * (1 + len(process.rises)) > MAX_ROOTS:
        raise UnsuitableMethod(f"its states, with the phases of its upward jumps, are more than {MAX_ROOTS}")
    pairs = [_two_fits(process, index) for index in range(len(process.rises))]
    best, rougher = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    stationary = None if instant else _stationary_law(process, best)
    choices = [best] if all(phases.is_exact for phases in best) else [best, rougher]
    return [Inversion(Symbol(process, phases), instant, stationary) for phases in choices]


def _two_fits(process: AdditiveProcess, index: int) -> tuple[Phases, Phases]:
    """The best fit of an upward jump, and a rougher one; or twice the exact one."""
    finest = min(tail.scale for _, tail in process.falls + process.rises)
    copies = sum(int(rates.any(axis=0).sum()) for rates, _ in process.rises)
    tail = process.rises[index][1]
    fits = fit_phases(tail, finest, (MAX_ROOTS - process.states) // copies)
    if fits and fits[-1].is_exact:
        return fits[-1], fits[-1]
    fits = [fit for fit in fits if len(fit.entry) <= max(FITTED_ROOTS // copies, 3)]
    rougher = [fit for fit in fits if len(fit.entry) <= ROUGHER * len(fits[-1].entry)]
    if not rougher or (tail.exponent < math.inf and fits[-1].misfit > WORST_POWER_FIT):
        raise UnsuitableMethod("the law of its upward jumps has no fit by few enough phases")
    return fits[-1], rougher[-1]


def _stationary_law(process: AdditiveProcess, fits: list[Phases]) -> Array | None:
    """The chain's law if nothing is discounted, and so 0 is a root; the process must then escape upwards."""
    if process.discount.all():
        return None
    law = stationary_law(process.switching)
    if law is None or not law.all():
        raise UnsuitableMethod("its chain of states is reducible")
    if process.discount.any():
        return None
    up = sum(rates.sum(axis=1) * phases.mean for (rates, _), phases in zip(process.rises, fits, strict=True))
    down = sum(law @ rates.sum(axis=1) * tail.mean for rates, tail in process.falls)
    if not law @ (process.drift + up) > down:
        raise UnsuitableMethod("its net drift is not upwards, so the solution does not tend to 0")
    return law
