"""The one place that lists the solvers, and chooses among them.

A solver raises UnsuitableMethod for an equation that it does not accept. With no method named, those of `ORDER` are
tried in turn until one meets the goal, so their own error estimates decide between them. The best result is kept.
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

# Solvers are named by their modules and imported on first use, since numba is slow to import.

# The general methods, each a class that follows the protocol `Method`.
METHOD_CLASSES = {
    "galerkin": ("ie_solver.methods.galerkin", "Galerkin"),
    "collocation": ("ie_solver.methods.collocation", "Collocation"),
    "quadrature": ("ie_solver.methods.quadrature", "Quadrature"),
    "moments": ("ie_solver.methods.moments", "Moments"),
}
# The solvers for passage below a level at constant rates, each a module with `solve(equation, goal, brief)`.
SPECIAL = {
    "lattice": "ie_solver.methods.lattice",
    "march": "ie_solver.methods.march",
    "seal": "ie_solver.methods.seal",
    "transform": "ie_solver.methods.transform",
}
METHODS = tuple(METHOD_CLASSES)
METHODS_IN_TIME = ("galerkin", "collocation")
DEFAULT = "galerkin"
SOLVERS = (*METHODS, *SPECIAL)

FEW_ATOMS = 12  # Up to so many, panels put an edge on the kink of each.
MANY_ATOMS = 100  # Beyond so many, panels resolve the kinks only near some hundred points; a uniform grid, at all.
KINK_SIZE = 1e-4  # The kinks of many atoms are smaller than this, so a looser tolerance is missed for another reason.
HOPELESS_RATIO = 1e6  # A brief transform that misses by this factor does not make it up in a longer turn.
PANEL_LIMIT_IN_TIME = 1e-5  # With atoms and a horizon, the least relative error that panels reach.


@dataclass(frozen=True)
class Outcome:
    """What one solver gave.

    Attributes
    ----------
    solver : str
        Its name.
    approximation : Approximation
        Its best solution.
    error_ratio : float
        The largest ratio of error to allowed error, which is at most 1 if the goal is met.
    stop_reason : str
        What kept the error from falling, if the goal is missed.
    """

    solver: str
    approximation: Approximation
    error_ratio: float
    stop_reason: str


@dataclass(frozen=True)
class Attempt:
    """One solver's turn.

    Attributes
    ----------
    solver : str
        Its name.
    is_worthwhile : callable
        Takes the equation, the goal, and the outcomes of the earlier turns, all of which missed the goal.
    brief : bool
        Whether the solver declines, or gives up, where it would take more than a fraction of a second.
    """

    solver: str
    is_worthwhile: Callable[[Equation, Goal, list[Outcome]], bool] = lambda *_: True
    brief: bool = False


def _has_atoms(equation: Equation, more_than: int = 0) -> bool:
    atom_counts = [len(term.law.atoms[0]) for term in equation.terms if term.law]
    return any(count > more_than for count in atom_counts)


def _best(outcomes: list[Outcome]) -> Outcome:
    return min(outcomes, key=lambda outcome: outcome.error_ratio)


def _may_be_on_lattice(equation: Equation, goal: Goal, missed: list[Outcome]) -> bool:
    """A smooth law is spared the search for a lattice, which takes a twentieth of the march's time."""
    return _has_atoms(equation)


def _suits_transform(equation: Equation, goal: Goal, missed: list[Outcome]) -> bool:
    """For the steady state of a law with few atoms or none, panels are quicker and keep more digits."""
    if goal.at is None:
        return False
    return goal.instant is not None or _has_atoms(equation, more_than=FEW_ATOMS)


def _transform_needs_longer(equation: Equation, goal: Goal, missed: list[Outcome]) -> bool:
    brief = next((outcome for outcome in missed if outcome.solver == "transform"), None)
    if brief is None:  # It may have declined for its many states. Panels would take still longer over atoms in time.
        return goal.at is not None and goal.instant is not None and _has_atoms(equation)
    if brief.stop_reason == stop_reasons.ROUNDING:
        return False
    is_outdone = any(outcome.error_ratio < brief.error_ratio for outcome in missed)
    return not (is_outdone and brief.error_ratio > HOPELESS_RATIO)


def _panels_may_do_better(equation: Equation, goal: Goal, missed: list[Outcome]) -> bool:
    """In time they take many seconds over kinks, and resolve fewer of them than the other solvers do."""
    if not missed or goal.instant is None:
        return True
    best = _best(missed)
    if best.stop_reason == stop_reasons.KINKS:
        return False
    relative_error = best.error_ratio * goal.tol
    return not _has_atoms(equation) or relative_error > PANEL_LIMIT_IN_TIME


def _transform_is_untried(equation: Equation, goal: Goal, missed: list[Outcome]) -> bool:
    return goal.at is not None and not _suits_transform(equation, goal, missed)


def _has_dense_kinks(equation: Equation, goal: Goal, missed: list[Outcome]) -> bool:
    return goal.tol < KINK_SIZE and _has_atoms(equation, more_than=MANY_ATOMS)


ORDER = (
    Attempt("lattice", _may_be_on_lattice, brief=True),
    Attempt("march"),
    Attempt("seal", brief=True),
    Attempt("transform", _suits_transform, brief=True),
    Attempt("seal"),
    Attempt("lattice"),
    Attempt("transform", _transform_needs_longer),
    Attempt("galerkin", _panels_may_do_better),
    Attempt("transform", _transform_is_untried, brief=True),
    Attempt("quadrature", _has_dense_kinks),
)


def choose_and_solve(equation: Equation, goal: Goal, method: str | None, options: dict[str, Any]) -> Outcome:
    """Run the named solver, or else those of `ORDER` until one meets the goal.

    Parameters
    ----------
    equation : Equation
        As `prepare` returns it.
    goal : Goal
        The accuracy asked for.
    method : str or None
        One of `SOLVERS`, or None to choose.
    options : dict
        For the method. Without a name they select the default method.

    Returns
    -------
    Outcome
        The first that meets the goal, or else the one with the least error ratio.

    Raises
    ------
    EquationError
        If the name or an option is unknown, or the equation cannot be solved.
    """
    if method is not None or options:
        return _run_named(DEFAULT if method is None else method, equation, goal, options)
    missed: list[Outcome] = []
    for attempt in ORDER:
        if not attempt.is_worthwhile(equation, goal, missed):
            continue
        try:
            outcome = _run(attempt.solver, equation, goal, {}, brief=attempt.brief)
        except EquationError:
            if attempt.solver == DEFAULT and not missed:  # It accepts every sound equation, so the fault is real.
                raise
            continue
        if outcome.error_ratio <= 1 or _is_final(outcome):
            return outcome
        if outcome.solver == "quadrature":  # It stands in for the panels here, so its advice to try them is no use.
            outcome = replace(outcome, stop_reason=stop_reasons.KINKS)
        missed.append(outcome)
    return _best(missed)


def method_of(solver: str) -> str:
    """The method to which a solver belongs. The march is Galerkin's method in compiled code."""
    return DEFAULT if solver == "march" else solver


def create_method(name: str, goal: Goal, **options: Any) -> Method:
    """One of `METHODS`, with its options.

    Raises
    ------
    EquationError
        If the name or an option is unknown, or the goal is in time and the method cannot follow that.
    """
    method_class = _method_class(name)
    for option in options:
        if option not in options_of(name):
            raise EquationError(f"{option}: not an option of {name}, which takes: {', '.join(options_of(name))}.")
    if goal.instant and name not in METHODS_IN_TIME:
        raise UnsuitableMethod(f"method: {name} cannot follow an equation in time. Use {DEFAULT}.")
    return method_class(**options)


def options_of(name: str) -> list[str]:
    """The names of the options that one of `METHODS` takes."""
    return list(signature(_method_class(name)).parameters)


def is_staircase(equation: Equation, copies: int) -> bool:
    """Whether a system of so many copies of the equation would be solved on its lattice."""
    return import_module(SPECIAL["lattice"]).is_staircase(equation, copies)


def _method_class(name: str) -> Any:
    _require_known(name, METHODS)
    module, class_name = METHOD_CLASSES[name]
    return getattr(import_module(module), class_name)


def _require_known(name: Any, known: tuple[str, ...]) -> None:
    if not isinstance(name, str) or name not in known:
        raise EquationError(f"method: {name!r:.40} is unknown. Choose from: {', '.join(known)}.")


def _is_final(outcome: Outcome) -> bool:
    """Whether no other solver can do better: a lattice is exact but for rounding, and a jump has no one value."""
    return outcome.solver == "lattice" or outcome.stop_reason == stop_reasons.ON_A_JUMP


def _run_named(name: str, equation: Equation, goal: Goal, options: dict[str, Any]) -> Outcome:
    _require_known(name, SOLVERS)
    if name in METHODS:
        return _run(name, equation, goal, options)
    if options:
        raise EquationError(f"{next(iter(options))}: not an option of {name}, which takes none.")
    try:
        return _run(name, equation, goal, options)
    except UnsuitableMethod as reason:
        advice = "Leave the method out, and one that can is chosen."
        raise UnsuitableMethod(f"method: {name} cannot solve this equation: {reason}. {advice}") from None


def _run(name: str, equation: Equation, goal: Goal, options: dict[str, Any], brief: bool = False) -> Outcome:
    if name in SPECIAL:
        approximation = import_module(SPECIAL[name]).solve(equation, goal, brief)
    else:
        approximation = create_method(name, goal, **options).solve(equation, goal)
    return Outcome(name, approximation, goal.error_ratio(approximation), approximation.stop_reason)
