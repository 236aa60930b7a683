"""The eight test equations at 1e-10, and how the quadrature method's time grows."""

import time
from collections.abc import Iterator
from functools import partial

import numpy as np

import ie_solver as ie
from benchmarks.equations import EQUATIONS
from benchmarks.timing import least_time, verdict
from ie_solver.goal import Goal
from ie_solver.methods.quadrature import Quadrature
from ie_solver.text import aligned

MAX_MILLISECONDS = 100


def main() -> None:
    rows = []
    for name, (equation, exact) in EQUATIONS.items():
        points, row, met = np.linspace(*equation.domain, 1001), [name], True
        for method in ("galerkin", "collocation"):
            milliseconds, solution = least_time(partial(ie.solve, equation, 1e-10, method))
            row += [
                f"{milliseconds:.1f}",
                f"{np.abs(solution(points) - exact(points)).max() / np.abs(exact(points)).max():.1e}",
            ]
            met &= solution.converged and milliseconds < MAX_MILLISECONDS
        rows.append([*row, verdict(met)])
    header = [
        "equation",
        "galerkin ms",
        "true error",
        "collocation ms",
        "true error",
        f"under {MAX_MILLISECONDS} ms",
    ]
    print(aligned(header, rows), end="\n\n")
    print(aligned(["quadrature points", "seconds", "ns / (N log2 N)"], list(growth())))


def growth() -> Iterator[list[str]]:
    levels = Quadrature().refinements(EQUATIONS["second kind"][0], Goal(1e-10))
    while True:
        start = time.process_time()
        if (level := next(levels, None)) is None:
            return
        seconds, points = time.process_time() - start, level.unknowns
        if points > 40_000:
            yield [f"{points:,}", f"{seconds:.2f}", f"{1e9 * seconds / points / np.log2(points):.0f}"]


if __name__ == "__main__":
    main()
