"""The sections that check the main result: against formulas, a simulation, and finer solutions."""

from typing import Any

import numpy as np

from ie_solver import ConvergenceStudy
from ie_solver.arrays import Array
from problems.core.formulas import formulas
from problems.errors import InputError
from problems.report.blocks import Blocks, Caution, Note, Text, blank_figure, picture, remarks
from problems.report.case import Case
from problems.report.typesetting import format_error, format_exact, format_values, typeset, words
from problems.results.cells import point_column
from problems.results.table import Table
from problems.simulation.tables import with_error
from problems.studies.comparison import Comparison
from problems.studies.comparison.relative_errors import relative_error_text
from problems.studies.comparison.views import relative_error_cells

COMPARED_POINTS = 3
SIMULATED_POINTS = 6
# A pilot run counts the events of a path, so that the work is bounded and yet the same on every machine.
PILOT_PATHS = 400
MAX_PATHS = 100_000
EVENT_BUDGET = 1e7
VARYING_DRIFT_COST = 10.0  # A drift that depends on the capital takes time steps, or paths for each start.
LEAST_SIMULATED_PROBABILITY = 0.01  # A short simulation measures no smaller one well.
MAX_STANDARD_ERRORS = 4  # By chance one point in 16,000 lies farther out.
STUDY_TOL = 1e-5  # Enough meshes to show a trend. For observed claims, finer ones take seconds.
TIGHTENING_TOLERANCES = (1e-2, 1e-4, 1e-6, 1e-8)


def evenly_chosen(points: Array, count: int) -> Array:
    """At most `count` of the points, evenly spaced in their list, with the first and the last."""
    if not len(points):
        return points
    indices = np.linspace(0, len(points) - 1, count).round().astype(int)
    return points[np.unique(indices)]


def approximations(case: Case) -> Blocks:
    """The section that gives the relative error of each approximation of the main result."""
    summaries = {formula.name: formula.summary for formula in formulas(case.model, case.quantity)}
    if not summaries:
        raise InputError("No approximation is known for this model.")
    study = case.model.compare(case.quantity, case.points, tol=case.settings.tol, **case.options)
    assert isinstance(study, Comparison)
    if study.approximations:
        yield Text(
            "Each formula is set against the solution. A relative error of +0.1 means that the formula is 10% too "
            "high. A dash marks a point at which it does not hold, and < an agreement within the numerical errors."
        )
        yield _relative_errors_table(study, case.points, summaries)
        if len(case.points) > 1:
            figure = study.plot()
            figure.set_size_inches(9.5, 3.5)
            figure.suptitle("")
            yield picture("The formulas beside the solution, and the size of their errors", figure)
    for name, reason in study.refused.items():
        yield Note(f"Left out: {name} {reason.removeprefix(name).strip()}")
    for name, result in study.approximations.items():
        for note in result.notes:
            yield Note(f"{name}: {note}")


def _relative_errors_table(study: Comparison, points: Array, summaries: dict[str, str]) -> Table:
    """A row for each approximation, with its relative error at a few of the points, and its largest."""
    indices = evenly_chosen(np.arange(len(points)), COMPARED_POINTS)
    header = ["formula", "what it is", *(f"at {format_exact(point)}" for point in points[indices]), "largest"]
    rows = []
    for name in study.approximations:
        at_every_point = relative_error_cells(study, name)
        cells = [at_every_point[index] for index in indices]
        cells.append(relative_error_text(*study.largest(name)))
        rows.append([name, summaries[name], *map(typeset, cells)])
    caption = "Relative errors"
    if study.solution.by_state is not None:
        caption += ", where the largest is over the states too"
    return Table(caption, header, rows, labels=2)


def likely_points(case: Case, horizon: float | None = None) -> Array:
    """Round capitals from which the main probability, or the same by a `horizon`, is large enough to simulate."""
    curve = case.curve(horizon)
    threshold = min(LEAST_SIMULATED_PROBABILITY, curve.value.max() / 2)
    likely = curve.at[curve.value >= threshold]
    tabulated = np.intersect1d(likely, case.points)
    if len(tabulated) > 2:
        return tabulated
    return np.unique([float(f"{point:.2g}") for point in likely])


def simulation(case: Case, quantity: str, at: Array, caption: str, **options: Any) -> Blocks:
    """A table of the solution beside a simulation, and whether the two agree.

    Parameters
    ----------
    case : Case
        Gives the model, the seed and the number of paths.
    quantity : str
        What is solved and simulated.
    at : ndarray
        The points, of which a few are used. It is empty for a quantity that is one number.
    caption : str
        The start of the table's caption.
    **options
        The quantity's options.
    """
    settings = {"seed": case.settings.seed, "by_state": False} | options
    points = evenly_chosen(at, SIMULATED_POINTS) if len(at) else None
    paths = case.settings.paths
    if paths is None:
        paths = _affordable_paths(case, quantity, points, settings)
    simulated = case.model.simulate(quantity, points, paths=paths, **settings)
    solved = case.solve(quantity, points, **options)

    differences = simulated.value - solved.value
    combined_errors = simulated.error + solved.error
    with np.errstate(all="ignore"):
        z_scores = np.where(differences == 0, 0.0, differences / combined_errors)

    estimates = map(with_error, simulated.value, simulated.error)
    columns = point_column(solved, format_exact)
    columns["solution"] = format_values(solved)
    columns["simulation ± standard error"] = [typeset(estimate) for estimate in estimates]
    columns["difference in standard errors"] = [typeset(f"{z_score:+z.1f}") for z_score in z_scores]
    yield Table.from_columns(f"{caption}: {simulated.paths:,} paths, seed {simulated.seed}", columns)

    if not (np.abs(z_scores) <= MAX_STANDARD_ERRORS).all():
        yield Caution(f"The simulation and the solution are more than {MAX_STANDARD_ERRORS} standard errors apart.")
    elif simulated.converged:
        yield Text(f"The two agree: they are at most {np.abs(z_scores).max():.1f} standard errors apart.")
    yield from remarks(simulated)


def _affordable_paths(case: Case, quantity: str, points: Array | None, settings: dict[str, Any]) -> float:
    """The number of paths that fits the budget of events, rounded to one digit."""
    pilot = case.model.simulate(quantity, points, paths=PILOT_PATHS, **settings)
    events_per_path = max(pilot.jumps / PILOT_PATHS, 1)
    dynamics = getattr(case.model, "dynamics", None)
    cost_per_event = 1.0 if dynamics is None or dynamics.is_homogeneous else VARYING_DRIFT_COST
    paths = np.clip(EVENT_BUDGET / events_per_path / cost_per_event, PILOT_PATHS, MAX_PATHS)
    return float(f"{paths:.1g}")


def convergence(case: Case) -> Blocks:
    """The section that sets the solver's error estimate beside the error measured against a finer solution."""
    is_one_equation = case.model.quantity(case.quantity).pose is not None
    if is_one_equation:
        yield from _refining_the_mesh(case)
    else:
        yield from _tightening_the_tolerance(case)


def _refining_the_mesh(case: Case) -> Blocks:
    study = case.model.convergence(case.quantity, case.points, tol=STUDY_TOL, **case.options)
    yield Text(
        "The equation is solved on ever finer meshes, at a low degree so that the fall of the error can be seen. "
        "Each solution is measured against a much finer one. The solver's own estimate should lie above that error."
    )
    yield _levels_table(study)

    _, unknowns, _, estimated, measured, _ = map(np.array, zip(*study.levels, strict=True))
    if np.any(measured > 0):
        figure, (axes,) = blank_figure()
        figure.set_figheight(2.6)
        axes.loglog(unknowns, measured, "o-", label="measured error")
        axes.loglog(unknowns, estimated, "o:", fillstyle="none", label="estimated error")
        axes.set(xlabel="unknowns", ylabel="largest error")
        axes.legend()
        yield picture("The error as the mesh is refined", figure)

    uncovered = int(np.sum(measured > estimated + study.reference_error))
    if uncovered:
        yield Caution(f"The estimate is below the measured error on {uncovered} of the {len(measured)} meshes.")
    else:
        yield Text("The estimate covers the measured error on every mesh.")
    yield Note(f"The finer solution is itself good to {format_error(study.reference_error)}.")


def _levels_table(study: ConvergenceStudy) -> Table:
    """The study's own table, without its times, which would differ from run to run."""
    headings = {
        "unknowns": "unknowns",
        "estimated error": "estimated error",
        "true error": "measured error",
        "order": "observed order",
    }
    header, rows, _ = study.cells()
    columns = {ours: [typeset(row[header.index(theirs)]) for row in rows] for theirs, ours in headings.items()}
    return Table.from_columns("The largest absolute error", columns)


def _tightening_the_tolerance(case: Case) -> Blocks:
    yield Text(
        f"The {words(case.quantity)} is computed at ever tighter tolerances, and each result is measured against the "
        "last. The solver's own estimate should lie above that difference."
    )
    results = [case.model.solve(case.quantity, case.points, tol=tol, **case.options) for tol in TIGHTENING_TOLERANCES]
    reference = results[-1]
    rows = []
    is_covered = True
    for result in results:
        # Two equal infinities do not differ.
        differences = np.where(result.value == reference.value, 0.0, np.abs(result.value - reference.value))
        if not np.all(differences <= result.error + reference.error):
            is_covered = False
        measured = "–" if result is reference else format_error(differences.max())
        rows.append([typeset(f"{result.tol:g}"), format_error(result.error.max()), measured])
    yield Table("The largest absolute error", ["tolerance", "estimated error", "measured difference"], rows)
    if is_covered:
        yield Text("The estimates cover the measured difference at every tolerance.")
    else:
        yield Caution("At some tolerance the estimate is below the measured difference.")
