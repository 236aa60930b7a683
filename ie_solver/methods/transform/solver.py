"""Which equations the transform solver accepts, and the phases that stand for their upward jumps."""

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
from ie_solver.methods.transform.solution import TransformSolution
from ie_solver.methods.transform.symbol import Symbol
from ie_solver.methods.transform.work import Budget
from ie_solver.numerics.linalg.stationary import stationary_law

MAX_ROOTS = 128  # States times one more than the phases of the upward jumps. Newton's method costs their fourth power.
MAX_FITTED_ROOTS = 48  # The same for a fit that is not exact, which has to be solved twice.
MIN_PHASE_LIMIT = 3  # However many states there are, a fit may have this many phases.
WORST_POWER_FIT = 1e-6  # A power tail with a larger misfit has the same error in both fits, so they cannot show it.
COARSE_FIT_SHARE = 0.75  # The second fit has at most this share of the first one's phases.
BRIEF_MISFIT = 1e-3  # A brief solve takes the first fit whose misfit is within this share of the tolerance.

# The steps of a search solve one equation again and again, and share its roots. They share the fits of a law too.
_INVERSIONS: WeakKeyDictionary[Equation, dict[tuple[object, ...], Inversion]] = WeakKeyDictionary()
_FITS: WeakKeyDictionary[Tail, dict[tuple[float, int], list[Phases]]] = WeakKeyDictionary()


def solve(equation: Equation, goal: Goal, brief: bool) -> TransformSolution:
    """Set up the solution of an equation of first passage with constant rates.

    Parameters
    ----------
    equation : Equation
        The generator of a Markov additive process, on a half-line.
    goal : Goal
        The tolerances, and any points and horizon.
    brief : bool
        Whether refinement stops after about a second of work, rather than after many.

    Returns
    -------
    TransformSolution
        It does its work when it is first evaluated.

    Raises
    ------
    UnsuitableMethod
        If the equation is of another kind, or has too many states and phases.
    """
    process = read_process(equation)
    if (process.discount < 0).any():
        raise UnsuitableMethod("its switching creates mass, as between the moments of a time")
    if process.states * (1 + len(process.up_jumps)) > MAX_ROOTS:
        raise UnsuitableMethod(f"its states, with the phases of its upward jumps, are more than {MAX_ROOTS}")

    target_misfit = BRIEF_MISFIT * goal.tol if brief else 0.0
    cached = _INVERSIONS.setdefault(equation, {})
    inversions = []
    for phases in _sets_of_phases(process, target_misfit):
        key = (goal.instant, *phases)
        if key not in cached:
            stationary = None if goal.instant else _null_vector_at_zero(process, phases)
            cached[key] = Inversion(Symbol(process, phases), goal.instant, stationary)
        inversions.append(cached[key])

    budget = Budget(inversions, brief)
    if not budget.allows(Resolution()):
        raise UnsuitableMethod("it would take too long with so many states and phases")
    return TransformSolution(inversions, goal, budget)


def _sets_of_phases(process: AdditiveProcess, target_misfit: float) -> list[list[Phases]]:
    """The phases of all upward jumps and, unless they are exact, a coarser set that shows their error."""
    pairs = [_fine_and_coarse_fit(process, tail, target_misfit) for _, tail in process.up_jumps]
    fine_set = [fine for fine, _ in pairs]
    coarse_set = [coarse for _, coarse in pairs]
    if all(phases.is_exact for phases in fine_set):
        return [fine_set]
    return [fine_set, coarse_set]


def _fine_and_coarse_fit(process: AdditiveProcess, tail: Tail, target_misfit: float) -> tuple[Phases, Phases]:
    """The first fit of an upward jump that meets the target, and a coarser one. An exact fit is returned twice."""
    shortest_scale = min(other.scale for other in process.tails)
    # An upward jump needs one copy of its phases for each state in which it can land.
    copies = sum(int(rates.any(axis=0).sum()) for rates, _ in process.up_jumps)
    all_fits = _cached_fits(tail, shortest_scale, (MAX_ROOTS - process.states) // copies)
    if all_fits and all_fits[-1].is_exact:
        return all_fits[-1], all_fits[-1]

    phase_limit = max(MAX_FITTED_ROOTS // copies, MIN_PHASE_LIMIT)
    fits = [fit for fit in all_fits if fit.order <= phase_limit]
    too_coarse = [fit for fit in fits if fit.misfit > target_misfit]
    fits = fits[: len(too_coarse) + 1]
    coarser = [fit for fit in fits if fit.order <= COARSE_FIT_SHARE * fits[-1].order]
    has_power_tail = tail.exponent < math.inf
    if not coarser or (has_power_tail and fits[-1].misfit > max(WORST_POWER_FIT, target_misfit)):
        raise UnsuitableMethod("the law of its upward jumps has no fit by few enough phases")
    return fits[-1], coarser[-1]


def _cached_fits(tail: Tail, shortest_scale: float, max_order: int) -> list[Phases]:
    cached = _FITS.setdefault(tail, {})
    key = shortest_scale, max_order
    if key not in cached:
        cached[key] = fit_phases(tail, shortest_scale, max_order)
    return cached[key]


def _null_vector_at_zero(process: AdditiveProcess, phases: list[Phases]) -> Array | None:
    """The chain's stationary law if nothing is discounted, so that 0 is a root; and otherwise None.

    Without a discount in every state the chain must be irreducible, and without any the net drift must be upwards.
    """
    if process.discount.all():
        return None
    law = stationary_law(process.switching)
    if law is None or not law.all():
        raise UnsuitableMethod("its chain of states is reducible")
    if process.discount.any():
        return None

    up_flows = sum(rates.sum(axis=1) * fit.mean for (rates, _), fit in zip(process.up_jumps, phases, strict=True))
    mean_rise = law @ (process.drift + up_flows)
    mean_fall = sum(law @ rates.sum(axis=1) * tail.mean for rates, tail in process.down_jumps)
    if not mean_rise > mean_fall:
        raise UnsuitableMethod("its net drift is not upwards, so the solution does not tend to 0")
    return law
