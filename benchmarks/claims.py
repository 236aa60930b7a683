"""Files of a million claims: the whole command, its accuracy, and how the cost grows with the rows.

Errors are printed as shares of the allowed error. The one optional argument is the number of rows.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.signal import fftconvolve

import problems
from benchmarks.timing import least_time, verdict
from ie_solver.arrays import Array
from ie_solver.numerics.precision import running_sums
from ie_solver.text import aligned

LOADING, TOL, ATOL = 0.1, 1e-8, 1e-15
SECONDS, GROWTH = 10, 12  # The targets: for a million rows, and for ten times the rows.
# The default capitals are tenths of the last, and so are nodes. The larger grid serves where the smaller is too coarse.
CELLS = 10 * 2**14, 10 * 2**17
LAWS: dict[str, Callable[[np.random.Generator, int], Array]] = {
    "gamma": lambda random, count: random.gamma(2, 500, count),
    "lognormal": lambda random, count: random.lognormal(7, 1.5, count),
    "lomax": lambda random, count: 1000 * random.pareto(1.5, count),
}
# The header, and a row made of its number and its claim.
FORMS = {
    "distinct": ("loss", "{1!r}"),
    "cents": ("loss", "{1:.2f}"),
    "5 columns": ("id,date,line,loss,region", "{0},2024-03-17,motor,{1:.2f},north"),
    "$1,234.50": ("policy,loss", 'P{0},"${1:,.2f}"'),
}


class Case(NamedTuple):
    law: str
    form: str
    deductible: float = 0.0
    limit: float = math.inf

    def write(self, folder: Path, rows: int) -> tuple[Path, Array]:
        """The model file, and what each claim costs."""
        claims = LAWS[self.law](np.random.default_rng(1), rows)
        claims = claims if self.form == "distinct" else claims.round(2)
        header, row = FORMS[self.form]
        (folder / "claims.csv").write_text("\n".join([header, *map(row.format, range(rows), claims.tolist())]))
        size: object = {"dist": "empirical", "file": "claims.csv", "column": "loss"}
        if self.deductible:
            size = {"dist": "layer", "of": size, "deductible": self.deductible, "limit": self.limit}
        keys = {"model": "cramer-lundberg", "claim_intensity": 1, "claim_size": size, "loading": LOADING}
        (folder / "model.json").write_text(json.dumps(keys))
        return folder / "model.json", np.clip(claims - self.deductible, 0, self.limit)


CASES = [
    Case("gamma", "distinct"),
    Case("gamma", "5 columns"),
    Case("lognormal", "distinct"),
    Case("lognormal", "$1,234.50"),
    Case("lomax", "distinct"),
    Case("lomax", "cents"),
    Case("gamma", "cents", 200, 1500),
    Case("lomax", "distinct", 500, 50_000),
]


def trapezoids(claims: Array, end: float, cells: int) -> Array:
    """ψ on a uniform grid, from (1 + θ)·E X·ψ(u) = E(X − u)₊ + ∫ ψ(u − y) P(X > y) dy with ψ linear between nodes."""
    cell, part = np.divmod(np.minimum(claims * (cells / end), cells + 1), 1)
    counts, first, second = (np.bincount(cell.astype(int), part**power, cells + 2) for power in range(3))
    above, unit = len(claims) - counts.cumsum(), end / cells / ((1 + LOADING) * claims.sum())
    whole, later = unit * (above + first)[:-1], unit * (above + second)[:-1] / 2
    beyond = np.maximum(claims - end * (1 + 1 / cells), 0).sum() / ((1 + LOADING) * claims.sum())
    load = beyond + running_sums(whole[::-1])[::-1] - (whole - later) / (1 + LOADING)
    series = np.append(1, -later[:-1]) - (whole - later)
    inverse = 1 / series[:1]
    while len(inverse) <= cells:  # Newton's iteration doubles the known terms of 1/series.
        defect = fftconvolve(series[: 2 * len(inverse)], inverse)[len(inverse) : 2 * len(inverse)]
        inverse = np.append(inverse, -fftconvolve(inverse, defect)[: len(inverse)])
    return fftconvolve(load, inverse[: cells + 1])[: cells + 1]


def reference(claims: Array, end: float, cells: int) -> tuple[Array, Array]:
    """ψ at the tenths of `end` by Richardson's extrapolation, which shares no code with the solver, and its error."""
    grids = np.array([trapezoids(claims, end, count)[:: count // 10] for count in (cells, 2 * cells, 4 * cells)])
    coarse, fine = grids[1:] + np.diff(grids, axis=0) / 3
    return fine, np.abs(fine - coarse)


def command_row(case: Case, folder: Path, rows: int) -> list[str]:
    model, claims = case.write(folder, rows)
    before = os.times()
    done = subprocess.run(
        [sys.executable, "-m", "problems.cli", "solve", model, "--format", "json"], capture_output=True
    )
    seconds = sum(os.times()[2:4]) - sum(before[2:4])
    result = json.loads(done.stdout)
    for cells in CELLS:
        exact, oracle_error = reference(claims, result["at"][-1], cells)
        allowed = TOL * exact + ATOL
        if np.all(oracle_error < allowed):
            break
    misses = np.abs(result["value"] - exact)
    met = seconds < SECONDS and result["converged"] and bool(np.all(misses <= allowed + oracle_error))
    shares = (f"{np.max(part / allowed):.3f}" for part in (result["error"], misses, oracle_error))
    layer = f"{case.limit:g} xs {case.deductible:g}" if case.deductible else ""
    return [case.law, case.form, layer, f"{seconds:.1f}", *shares, f"{SECONDS} {verdict(met)}"]


def cost(case: Case, folder: Path, rows: int) -> Array:
    """The CPU seconds and the peak megabytes of reading and solving in a warm process."""
    model = case.write(folder, rows)[0]
    milliseconds = least_time(lambda: problems.load(model).solve(), repeats=2)[0]
    tracemalloc.start()
    problems.load(model).solve()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return np.array([milliseconds / 1e3, peak / 1e6])


def main(rows: int = 10**6) -> None:
    with tempfile.TemporaryDirectory() as name:
        header = ["claims", "form", "layer", "CPU seconds", "estimate", "from reference", "its error", "target"]
        print(aligned(header, [command_row(case, Path(name), rows) for case in CASES]), end="\n\n", flush=True)
        small, large = (cost(CASES[2], Path(name), count) for count in (rows // 10, rows))
    lines = [
        [unit, f"{few:.3g}", f"{many:.3g}", f"{many / few:.1f}", f"{GROWTH} {verdict(many <= GROWTH * few)}"]
        for unit, few, many in zip(("CPU seconds", "megabytes"), small, large, strict=True)
    ]
    print(aligned(["read and solve", f"{rows // 10:,} rows", f"{rows:,} rows", "ratio", "target"], lines))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
