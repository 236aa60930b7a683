"""The one place that chooses a solver.

A solver raises UnsuitableMethod for an equation that it does not accept. With no method named, those of ORDER are tried
in turn until one meets the goal, so the switch between them is made by their error estimates. The best result is kept.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from importlib import import_module
from inspect import signature
from typing import Any

from ie_solver import stop_reasons
from ie_solver.equation import Equation
from ie_solver.errors import EquationError, UnsuitableMethod
from ie_solver.goal import Approximation, Goal, Method

# The methods that take any equation, each with its module and class. Only the first two can follow one in time.
METHOD_CLASSES = {
    "galerkin": ("ie_solver.methods.galerkin", "Galerkin"),
    "collocation": ("ie_solver.methods.collocation", "Collocation"),
    "quadrature": ("ie_solver.methods.quadrature", "Quadrature"),
    "moments": ("ie_solver.methods.moments", "Moments"),
}
METHODS = tuple(METHOD_CLASSES)
METHODS_IN_TIME = ("galerkin", "collocation")
DEFAULT = "galerkin"
# The solvers for passage below a level at constant rates. They are imported when used, since numba is slow to import.
SPECIAL = {
    "lattice": "ie_solver.methods.lattice",
    "march": "ie_solver.methods.march.stepping",
    "seal": "ie_solver.methods.seal",
    "transform": "ie_solver.methods.transform",
}
SOLVERS = (*METHODS, *SPECIAL)

CROWD = 100  # Atoms. Panels can go round a crowd of kinks to some hundred points; a uniform grid, to any number.
FEW = 12  # Atoms. Panels put an edge on the kink of each.
FELT = 1e-4  # A crowd's kinks are smaller than this, so a rougher goal is missed for another reason.
OUT_OF_REACH = 1e6  # A brief transform that misses by this factor does not make it up in a longer turn.
PANELS_IN_TIME = 1e-5  # With atoms, the relative error below which panels do not come in time.


@dataclass(frozen=True)
class Outcome:
    """What a solver gave. `error_ratio` is its error over the allowed one, and `stop_reason` the cause if above 1."""

    solver: str
    approximation: Approximation
    error_ratio: float
    stop_reason: str


@dataclass(frozen=True)
class Attempt:
    """A solver's turn, if it `is_wanted` for the equation and the goal, given what the earlier ones missed by.

    A `brief` turn is declined, or given up, where the solver would take more than a fraction of a second.
    """

    solver: str
    is_wanted: Callable[[Equation, Goal, list[Outcome]], bool] = lambda *_: True
    brief: bool = False


def _has_atoms(equation: Equation, more_than: int = 0) -> bool:
    return any(len(term.law.atoms[0]) > more_than for term in equation.terms if term.law)


def _may_be_on_lattice(equation: Equation, goal: Goal, missed: list[Outcome]) -> bool:
    """It spares a smooth law the reading of the equation, which takes a twentieth of the march's time."""
    return _has_atoms(equation)


def _suits_transform(equation: Equation, goal: Goal, missed: list[Outcome]) -> bool:
    """For the steady state of a law with few atoms or none, panels are quicker and keep more digits."""
    return goal.at is not None and (goal.instant is not None or _has_atoms(equation, more_than=FEW))


def _transform_was_cut_short(equation: Equation, goal: Goal, missed: list[Outcome]) -> bool:
    brief = next((outcome for outcome in missed if outcome.solver == "transform"), None)
    if brief is None:  # It may have declined for its many states. Panels would take still longer over atoms in time.
        return goal.at is not None and goal.instant is not None and _has_atoms(equation)
    is_outdone = any(outcome.error_ratio < brief.error_ratio for outcome in missed)
    return brief.stop_reason != stop_reasons.ROUNDING and not (is_outdone and brief.error_ratio > OUT_OF_REACH)


def _panels_may_do_better(equation: Equation, goal: Goal, missed: list[Outcome]) -> bool:
    """In time they take many seconds over kinks, and resolve fewer of them."""
    if not (missed and goal.instant):
        return True
    best = min(missed, key=lambda outcome: outcome.error_ratio)
    if best.stop_reason == stop_reasons.KINKS:
        return False
    return not _has_atoms(equation) or best.error_ratio * goal.tol > PANELS_IN_TIME


def _transform_is_untried(equation: Equation, goal: Goal, missed: list[Outcome]) -> bool:
    return goal.at is not None and not _suits_transform(equation, goal, missed)


def _has_crowd_of_kinks(equation: Equation, goal: Goal, missed: list[Outcome]) -> bool:
    return goal.tol < FELT and _has_atoms(equation, more_than=CROWD)


ORDER = (
    Attempt("lattice", _may_be_on_lattice, brief=True),
    Attempt("march"),
    Attempt("seal", brief=True),
    Attempt("transform", _suits_transform, brief=True),
    Attempt("seal"),
    Attempt("lattice"),
    Attempt("transform", _transform_was_cut_short),
    Attempt("galerkin", _panels_may_do_better),
    Attempt("transform", _transform_is_untried, brief=True),
    Attempt("quadrature", _has_crowd_of_kinks),
)


def choose_and_solve(equation: Equation, goal: Goal, method: str | None, options: dict[str, Any]) -> Outcome:
    """The outcome of the named solver, or else the best of ORDER. Options without a name are for the default method."""
    if method is not None or options:
        return _run_named(DEFAULT if method is None else method, equation, goal, options)
    missed: list[Outcome] = []
    for attempt in ORDER:
        if not attempt.is_wanted(equation, goal, missed):
            continue
        try:
            outcome = _run(attempt.solver, equation, goal, attempt.brief, {})
        except EquationError:
            if attempt.solver == DEFAULT and not missed:  # It accepts every sound equation, so the fault is real.
                raise
            continue
        if outcome.error_ratio <= 1 or _is_final(outcome):
            return outcome
        # Quadrature stands in for the panels here, so its own advice to try them is no use.
        missed.append(replace(outcome, stop_reason=stop_reasons.KINKS) if outcome.solver == "quadrature" else outcome)
    return min(missed, key=lambda outcome: outcome.error_ratio)


def method_of(solver: str) -> str:
    """The method to which a solver belongs. The march is Galerkin's method in compiled code."""
    return DEFAULT if solver == "march" else solver


def create_method(name: str, goal: Goal, **options: Any) -> Method:
    for option in options.keys() - options_of(name) if options else ():
        raise EquationError(f"{option}: not an option of {name}, which takes: {', '.join(options_of(name))}.")
    kind = _method_class(name)
    if goal.instant and name not in METHODS_IN_TIME:
        raise UnsuitableMethod(f"method: {name} cannot follow an equation in time. Use {DEFAULT}.")
    return kind(**options)


def options_of(name: str) -> list[str]:
    return list(signature(_method_class(name)).parameters)


def _method_class(name: str) -> Any:
    if not isinstance(name, str) or name not in METHODS:
        raise EquationError(f"method: {name!r:.40} is unknown. Choose from: {', '.join(METHODS)}.")
    module, class_name = METHOD_CLASSES[name]
    return getattr(import_module(module), class_name)


def is_staircase(equation: Equation, copies: int) -> bool:
    """Whether a system of so many copies of the equation would be solved on its lattice."""
    return import_module(SPECIAL["lattice"]).is_staircase(equation, copies)


def _is_final(outcome: Outcome) -> bool:
    """Whether no other solver can do better: a lattice is exact but for rounding, and no one can choose a side."""
    return outcome.solver == "lattice" or outcome.stop_reason == stop_reasons.ON_A_JUMP


def _run_named(name: str, equation: Equation, goal: Goal, options: dict[str, Any]) -> Outcome:
    if not isinstance(name, str) or name not in SOLVERS:
        raise EquationError(f"method: {name!r:.40} is unknown. Choose from: {', '.join(SOLVERS)}.")
    if name in METHODS:
        return _run(name, equation, goal, False, options)
    for option in options:
        raise EquationError(f"{option}: not an option of {name}, which takes none.")
    try:
        return _run(name, equation, goal, False, options)
    except UnsuitableMethod as reason:
        advice = "Leave the method out, and one that can is chosen."
        raise UnsuitableMethod(f"method: {name} cannot solve this equation: {reason}. {advice}") from None


def _run(name: str, equation: Equation, goal: Goal, brief: bool, options: dict[str, Any]) -> Outcome:
    if name in SPECIAL:
        approximation = import_module(SPECIAL[name]).solve(equation, goal, brief)
    else:
        approximation = create_method(name, goal, **options).solve(equation, goal)
    error_ratio = goal.error_ratio(approximation)
    return Outcome(name, approximation, error_ratio, approximation.stop_reason)
