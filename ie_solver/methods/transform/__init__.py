"""Passage below 0 at constant rates, by inverting its Laplace transform in the level and in time.

The transform is explicit, and needs a law only through the law's own transform. So a million atoms cost no more than a
density, and a million jumps no more than a few.
"""

import math
from weakref import WeakKeyDictionary

from ie_solver.analysis.additive import AdditiveProcess, read_process
from ie_solver.arrays import Array
from ie_solver.equation import Equation
from ie_solver.errors import UnsuitableMethod
from ie_solver.goal import Goal
from ie_solver.laws.tails import Tail
from ie_solver.methods.transform.inversion import Inversion
from ie_solver.methods.transform.phases import Phases, fit_phases
from ie_solver.methods.transform.resolution import Resolution
from ie_solver.methods.transform.solution import Transformed
from ie_solver.methods.transform.symbol import Symbol
from ie_solver.methods.transform.work import Budget
from ie_solver.numerics.linalg.stationary import stationary_law

MAX_ROOTS = 128  # States times the phases of the upward jumps, and one. Newton's method costs their fourth power.
FITTED_ROOTS = 48  # The same for a fit that is not exact, which has to be solved for twice.
WORST_POWER_FIT = 1e-6  # A tail that is too heavy for this has the same error in both fits.
ROUGHER = 0.75  # The second fit has at most this share of the first one's phases.
LEAN_FIT = 1e-3  # A brief solve takes the first fit whose misfit is this share of the tolerance.

# The steps of a search solve one equation again and again, and share its roots. They share the fits of a law too.
_INVERSIONS: WeakKeyDictionary[Equation, dict[tuple[object, ...], Inversion]] = WeakKeyDictionary()
_FITS: WeakKeyDictionary[Tail, dict[tuple[float, int], list[Phases]]] = WeakKeyDictionary()


def solve(equation: Equation, goal: Goal, brief: bool) -> Transformed:
    """The solution, refined at the goal's points for a second or so if `brief`, and otherwise for many."""
    process = read_process(equation)
    if (process.discount < 0).any():
        raise UnsuitableMethod("its switching creates mass, as between the moments of a time")
    if process.states * (1 + len(process.rises)) > MAX_ROOTS:
        raise UnsuitableMethod(f"its states, with the phases of its upward jumps, are more than {MAX_ROOTS}")
    known, inversions = _INVERSIONS.setdefault(equation, {}), []
    for fits in _fits(process, LEAN_FIT * goal.tol if brief else 0.0):
        if (key := (goal.instant, *fits)) not in known:
            stationary = None if goal.instant else _stationary_law(process, fits)
            known[key] = Inversion(Symbol(process, fits), goal.instant, stationary)
        inversions.append(known[key])
    budget = Budget(inversions, brief)
    if not budget.allows(Resolution()):
        raise UnsuitableMethod("it would take too long with so many states and phases")
    return Transformed(inversions, goal, budget)


def _fits(process: AdditiveProcess, enough: float) -> list[list[Phases]]:
    """The phases of all upward jumps; and unless they are exact, a second set with fewer, which shows their error."""
    pairs = [_two_fits(process, tail, enough) for _, tail in process.rises]
    best, rougher = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    return [best] if all(phases.is_exact for phases in best) else [best, rougher]


def _two_fits(process: AdditiveProcess, tail: Tail, enough: float) -> tuple[Phases, Phases]:
    """The first fit of an upward jump whose misfit is small enough, and a rougher one; or twice the exact one."""
    finest = min(other.scale for _, _, other in process.signed_tails)
    copies = sum(int(rates.any(axis=0).sum()) for rates, _ in process.rises)
    known, key = _FITS.setdefault(tail, {}), (finest, (MAX_ROOTS - process.states) // copies)
    if key not in known:
        known[key] = fit_phases(tail, *key)
    if known[key] and (last := known[key][-1]).is_exact:
        return last, last
    fits = [fit for fit in known[key] if len(fit.entry) <= max(FITTED_ROOTS // copies, 3)]
    fits = fits[: 1 + sum(fit.misfit > enough for fit in fits)]
    rougher = [fit for fit in fits if len(fit.entry) <= ROUGHER * len(fits[-1].entry)]
    if not rougher or (tail.exponent < math.inf and fits[-1].misfit > max(WORST_POWER_FIT, enough)):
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
