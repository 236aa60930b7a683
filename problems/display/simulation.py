"""A simulation as a table, and as a plot beside the solver's curve with a few of its paths."""

import math
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from ie_solver import ConvergenceWarning
from ie_solver.arrays import Array
from problems.display.plots import LEGEND_STATES, choose_scales, new_figure, saved
from problems.display.tables import MAX_STATE_COLUMNS, aligned, rounded_up
from problems.errors import InputError
from problems.models import RuinModel
from problems.result import Result
from problems.simulation import Simulated, sample_paths

CURVE_POINTS, CURVE_TOL = 101, 1e-3  # The eye sees no more.
FIXED_PLACES = 5  # Beyond them an exponent is easier to read.
ERRORS = 2
PATHS = 6
EXPLODED = 20  # Times the start: the height of the plot where the capital can explode.
SHOWN_CLAIMS, MAX_CLAIMS = 50, 1e6  # The length of a sample path: without a horizon, and at most.


def simulation_table(result: Simulated) -> str:
    """Each value with its standard error. An estimate keeps the digits that its error is stated in."""
    rows = _rows(result, MAX_STATE_COLUMNS)
    names = [f"{result.quantity} ± {result.error_name}", *(f"state {row}" for row in range(1, len(rows)))]
    columns = [[f"{point:.12g}" for point in result.at], *(list(map(_with_error, *row)) for row in rows)]
    lines = [result.title]
    if result.by_state is not None and len(result.by_state) > MAX_STATE_COLUMNS:
        lines.append(f"The first {MAX_STATE_COLUMNS} states; CSV and JSON have all {len(result.by_state)}.")
    return "\n".join([*lines, aligned(["capital", *names], list(zip(*columns, strict=True)))])


def _with_error(value: float, error: float) -> str:
    if not 0 < error < math.inf:
        return "?" if error else f"{value:.12g}"
    if value == 0:
        return f"<{rounded_up(error)}"
    places = 1 - math.floor(math.log10(error))
    if 0 <= places <= FIXED_PLACES:
        return f"{value:.{places}f} ± {error:.{places}f}"
    return f"{value:.{max(places + math.floor(math.log10(value)), 0)}e} ± {error:.1e}"


def plot_simulation(model: RuinModel, result: Simulated, path: str | Path | None = None) -> Any:
    figure, (left, right) = new_figure(columns=2)
    _draw_estimates(left, result, _solved(model, result))
    _draw_paths(right, model, result)
    figure.suptitle(result.title, parse_math=False)
    return saved(figure, path)


def _solved(model: RuinModel, result: Simulated) -> Result | None:
    """The solver's curve, or None where it refuses the question."""
    low, high = result.at.min(), result.at.max()
    points = np.union1d(np.linspace(low if low < high else 0, high, CURVE_POINTS), result.at)
    try:
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return model.solve(result.quantity, points, tol=CURVE_TOL, **result.options)
    except InputError:
        return None


def _rows(result: Result, states: int = LEGEND_STATES) -> list[tuple[Array, Array]]:
    """Values and errors: for the model's own start, and then for the first states."""
    rows = [(result.value, result.error)]
    if result.by_state is not None and result.state_errors is not None:
        rows += zip(result.by_state[:states], result.state_errors, strict=False)
    return rows


def _draw_estimates(axes: Any, result: Simulated, solved: Result | None) -> None:
    rows = _rows(result)
    curves = _rows(solved) if solved else []
    for row, (values, errors) in enumerate(rows):
        style = {"color": f"C{row - 1}" if row else "black", "zorder": 2 if row else 3, "linewidth": 1}
        if solved:
            curve = np.where(curves[row][1] <= np.abs(curves[row][0]), curves[row][0], np.nan)
            name = "solver" if solved.converged else "solver (not converged)"
            axes.plot(solved.at, curve, label=None if row else name, **style)
        is_bound = (values == 0) & (errors > 0)
        shown = np.isfinite(values) & ~is_bound
        label = f"state {row}" if row else f"simulation ± {ERRORS} standard errors"
        # A bar that reached 0 would vanish on a logarithmic scale.
        lengths = np.array([np.minimum(ERRORS * errors, 0.999 * values), ERRORS * errors])
        bars = result.at[shown], values[shown], lengths[:, shown]
        axes.errorbar(*bars, fmt="o", markersize=3.5, capsize=2, label=label, **style)
        if is_bound.any():
            meaning = None if row else "no ruin seen: upper bound"
            axes.plot(result.at[is_bound], errors[is_bound], "v", fillstyle="none", label=meaning, **style)
    heights = np.where(result.value == 0, result.error, result.value)
    choose_scales(axes, result.at, heights)
    if axes.get_yscale() == "log":  # The curve may fall far below all that a simulation can see.
        axes.set_ylim(heights[heights > 0].min() / 10, 2 * max(np.nanmax(values) for values, _ in rows))
    if np.isinf(result.value).any():
        axes.text(0.5, 0.7, "The value is infinite.", transform=axes.transAxes, ha="center")
    axes.set(xlabel=result.at_name, ylabel=result.quantity)
    axes.legend()


def _draw_paths(axes: Any, model: RuinModel, result: Simulated) -> None:
    """From the lowest positive capital, where paths of both fates are likeliest."""
    capital, wait = min(result.at[result.at > 0], default=0.0), model.dynamics.duration
    horizon = result.options.get("horizon", math.inf)
    duration = min(horizon, MAX_CLAIMS * wait) if horizon < math.inf else SHOWN_CLAIMS * wait
    paths = sample_paths(model, capital, duration, PATHS, result.seed)
    for times, capitals in paths:
        (line,) = axes.plot(times, capitals, linewidth=0.9)
        if capitals[-1] <= 0 and times[-1] < duration * (1 - 1e-9):
            axes.plot(times[-1], capitals[-1], "x", color=line.get_color())
    axes.axhline(0, color="black", linewidth=0.8)
    # One path that explodes, or one huge deficit, must not flatten the others.
    unit = capital + model.dynamics.length
    top = 2 * np.median([capitals.max() for _, capitals in paths]) + unit
    if model.regime.growth > 1.01:
        top = min(top, EXPLODED * unit)
    low, high = axes.get_ylim()
    high = min(high, top)
    axes.set_ylim(max(low, -high / 2, min(capitals.min() for _, capitals in paths) - high / 20), high)
    axes.set(xlabel="time", ylabel="capital", title=f"Sample paths from {capital:g}; a cross marks ruin")
    axes.title.set_fontsize("medium")
