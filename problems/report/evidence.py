"""The sections that check the main result: against formulas, a simulation, and finer solutions."""

from typing import Any

import numpy as np

from ie_solver.arrays import Array
from problems.core.formulas import formulas
from problems.errors import InputError
from problems.report.blocks import (
    Blocks,
    Caution,
    Note,
    Table,
    Text,
    blank_figure,
    columns_table,
    given,
    picture,
    remarks,
    typeset,
    values,
)
from problems.report.case import Case, words
from problems.results.tables import rounded_up
from problems.simulation.tables import with_error
from problems.studies.comparison_views import gap_text

COMPARED_POINTS, SIMULATED_POINTS = 3, 6
# A pilot run counts the events of a path, so that the work is bounded and yet the same on every machine.
PILOT_PATHS, MOST_PATHS, EVENTS = 400, 100_000, 1e7
SEEN = 0.01  # The least probability that a short simulation measures well.
STUDY_TOL = 1e-5  # Enough meshes to show a trend. For observed claims, finer ones take seconds.
AGREEING = 4  # Standard errors. By chance one point in 16,000 lies farther out.


def spread(points: Array, count: int) -> Array:
    """At most `count` of the points, with the first and the last."""
    return points[np.unique(np.linspace(0, len(points) - 1, count).round().astype(int))] if len(points) else points


def approximations(case: Case) -> Blocks:
    summaries = {formula.name: formula.summary for formula in formulas(case.model, case.quantity)}
    if not summaries:
        raise InputError("No approximation is known for this model.")
    study = case.model.compare(case.quantity, case.points, tol=case.settings.tol, **case.options)
    if study.approximations:
        yield Text(
            "Each formula is set against the solution. A relative error of +0.1 means that the formula is 10% too "
            "high. A dash marks a point at which it does not hold, and < an agreement within the numerical errors."
        )
        chosen = spread(np.arange(len(case.points)), COMPARED_POINTS)
        header = [f"at {given(point)}" for point in case.points[chosen]]
        rows = []
        for name in study.approximations:
            gaps = [gap_text(gap, doubt, "+") for gap, doubt in np.array(study.gaps(name))[:, 0, chosen].T]
            rows.append([name, summaries[name], *map(typeset, [*gaps, gap_text(*study.largest(name))])])
        over = "" if study.solution.by_state is None else ", where the largest is over the states too"
        yield Table(f"Relative errors{over}", ["formula", "what it is", *header, "largest"], rows, labels=2)
        if len(case.points) > 1:
            figure = study.plot()
            figure.set_size_inches(9.5, 3.5)
            figure.suptitle("")
            yield picture("The formulas beside the solution, and the size of their errors", figure)
    for name, why in study.refused.items():
        yield Note(f"Left out: {name} {why.removeprefix(name).strip()}")
    for name, result in study.approximations.items():
        yield from (Note(f"{name}: {note}") for note in result.notes)


def likely_points(case: Case, horizon: float | None = None) -> Array:
    """Round capitals from which the main probability is large enough to simulate."""
    rough = case.curve(horizon)
    seen = rough.at[rough.value >= min(SEEN, rough.value.max() / 2)]
    listed = np.intersect1d(seen, case.points)
    return listed if len(listed) > 2 else np.unique([float(f"{point:.2g}") for point in seen])


def simulation(case: Case, quantity: str, at: Array, caption: str, **options: Any) -> Blocks:
    """One table of the solution beside a simulation."""
    if not hasattr(case.model, "simulate"):
        raise InputError("This model has no simulator.")
    settings = {"seed": case.settings.seed, "by_state": False} | options
    points = spread(at, SIMULATED_POINTS) if len(at) else None
    paths: Any = case.settings.paths
    if paths is None:
        events = case.model.simulate(quantity, points, paths=PILOT_PATHS, **settings).jumps / PILOT_PATHS
        paths = float(f"{np.clip(EVENTS / max(events, 1) / _cost(case), PILOT_PATHS, MOST_PATHS):.1g}")
    found = case.model.simulate(quantity, points, paths=paths, **settings)
    solved = case.solve(quantity, points, **options)
    gaps, doubts = found.value - solved.value, found.error + solved.error
    with np.errstate(all="ignore"):
        distances = np.where(gaps == 0, 0.0, gaps / doubts)
    columns = {solved.at_name or "at": list(map(given, solved.at))} if len(solved.at) else {}
    columns["solution"] = values(solved)
    columns["simulation ± standard error"] = [typeset(text) for text in map(with_error, found.value, found.error)]
    columns["difference in standard errors"] = [typeset(f"{distance:+z.1f}") for distance in distances]
    yield columns_table(f"{caption}: {found.paths:,} paths, seed {found.seed}", columns)
    if not (np.abs(distances) <= AGREEING).all():
        yield Caution(f"The simulation and the solution are more than {AGREEING} standard errors apart.")
    elif found.converged:
        yield Text(f"The two agree: they are at most {np.abs(distances).max():.1f} standard errors apart.")
    yield from remarks(found)


def _cost(case: Case) -> float:
    """Of an event, where 1 is a jump. A drift that depends on the capital takes time steps, or paths for each start."""
    dynamics = getattr(case.model, "dynamics", None)
    return 1.0 if dynamics is None or dynamics.is_homogeneous else 10.0


def convergence(case: Case) -> Blocks:
    if case.model.quantity(case.quantity).pose is None:
        yield from _tightening(case)
        return
    study = case.model.convergence(case.quantity, case.points, tol=STUDY_TOL, **case.options)
    yield Text(
        "The equation is solved on ever finer meshes, at a low degree so that the fall of the error can be seen. "
        "Each solution is measured against a much finer one. The solver's own estimate should lie above that error."
    )
    header, rows, _ = study.cells()
    kept = [header.index(name) for name in ("unknowns", "estimated error", "true error", "order")]
    names = ["unknowns", "estimated error", "measured error", "observed order"]
    yield Table("The largest absolute error", names, [[typeset(row[index]) for index in kept] for row in rows])
    figure, (axes,) = blank_figure()
    figure.set_figheight(2.6)
    _, unknowns, _, estimated, measured, _ = map(np.array, zip(*study.levels, strict=True))
    if np.any(measured > 0):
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
    yield Note(f"The finer solution is itself good to {typeset(rounded_up(study.reference_error))}.")


def _tightening(case: Case) -> Blocks:
    """For a quantity that is not the solution of one equation."""
    yield Text(
        f"The {words(case.quantity)} is computed at ever tighter tolerances, and each result is measured against the "
        "last. The solver's own estimate should lie above that difference."
    )
    tolerances = [1e-2, 1e-4, 1e-6, 1e-8]
    results = [case.model.solve(case.quantity, case.points, tol=tol, **case.options) for tol in tolerances]
    best, rows, is_covered = results[-1], [], True
    for result in results:
        gaps = np.where(result.value == best.value, 0.0, np.abs(result.value - best.value))
        is_covered &= bool(np.all(gaps <= result.error + best.error))
        measured = "-" if result is best else rounded_up(gaps.max())
        rows.append([typeset(text) for text in (f"{result.tol:g}", rounded_up(result.error.max()), measured)])
    yield Table("The largest absolute error", ["tolerance", "estimated error", "measured difference"], rows)
    if is_covered:
        yield Text("The estimates cover the measured difference at every tolerance.")
    else:
        yield Caution("At some tolerance the estimate is below the measured difference.")
