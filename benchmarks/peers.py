"""Three ruin problems beside voles, at a relative error of 1e-8.

ie-solver is timed from the model's keys to the result, error estimate included, with nothing kept between runs.
voles solves the renewal equation ψ = g + k∗ψ, with settings that were tuned knowing the answer.
"""

import csv
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

import problems
from benchmarks.timing import least_time, verdict
from ie_solver.text import aligned

LOADED = 1.1
MEANLOG, SDLOG = -1.62, 1.8
CLAIMS = {
    "erlang": {"dist": "gamma", "shape": 2, "scale": 0.5},
    "lomax": {"dist": "lomax", "shape": 2, "scale": 1},
    "lognormal": {"dist": "lognormal", "meanlog": MEANLOG, "sdlog": SDLOG},
}
LEAST_SPEEDUP = {"erlang": 1 / 3, "lomax": 1, "lognormal": 100}
MAX_MEGABYTES = 300


def exact(problem: str) -> tuple[Any, Any]:
    with (Path(__file__).parent / "exact.csv").open() as file:
        rows = [
            (float(row["capital"]), float(row["ruin"])) for row in csv.DictReader(file) if row["problem"] == problem
        ]
    capitals, values = np.array(rows).T
    return capitals, values


def ours(problem: str, capitals: Any, **options: Any) -> problems.Result:
    keys = {
        "model": "cramer-lundberg",
        "claim_intensity": 1,
        "claim_size": CLAIMS[problem],
        "loading": LOADED - 1,
    }
    return problems.load(keys).solve("ruin", at=capitals, tol=1e-8, **options)


def on_grid(tail: Callable[[Any], Any], excess: Callable[[Any], Any], steps: int, capitals: Any) -> Any:
    import voles

    grid, step = np.linspace(0, capitals[-1], steps + 1, retstep=True)
    values = voles.solve_VIE_2(
        kernel_values=tail(grid) / LOADED,
        g_values=excess(grid) / LOADED,
        time_step=step,
        coll_divs=4,
        kernel_interp_degree=8,
    )
    return values[np.round(capitals / step).astype(int)]


def theirs(problem: str, capitals: Any) -> Any:
    import voles

    if problem == "erlang":
        return on_grid(lambda x: (1 + 2 * x) * np.exp(-2 * x), lambda x: (1 + x) * np.exp(-2 * x), 1600, capitals)
    if problem == "lomax":
        return on_grid(lambda x: (1 + x) ** -2, lambda x: 1 / (1 + x), 19200, capitals)

    def tail(x: Any, shift: float = 0.0) -> Any:
        return special.ndtr(shift - (np.log(np.maximum(x, 1e-300)) - MEANLOG) / SDLOG)

    _, function = voles.function_solve_VIE_2(
        kernel=lambda x: tail(x) / LOADED,
        g=lambda x: (tail(x, SDLOG) - x * tail(x)) / LOADED,
        mesh_breakpoints=np.append(0, np.geomspace(0.05, 10000, 300)),
        coll_nodes=voles.radau_iia_nodes(5),
        return_function=True,
        show_warnings=False,
    )
    return np.array([function(capital) for capital in capitals])


def peak_megabytes() -> float | None:
    """Of a fresh process that solves the three problems; None where the system does not tell."""
    script = (
        "from benchmarks.peers import *\n"
        "for problem in CLAIMS: ours(problem, exact(problem)[0])\n"
        "print(*[line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')])"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=Path(__file__).parent.parent
    )
    return int(done.stdout) / 1024 if done.returncode == 0 else None


def main() -> None:
    rows = []
    for problem in CLAIMS:
        capitals, values = exact(problem)
        our_time, result = least_time(lambda: ours(problem, capitals), 100)  # noqa: B023
        their_time, found = least_time(lambda: theirs(problem, capitals), 100)  # noqa: B023
        errors = [np.abs(result.value / values - 1), result.error / values, np.abs(found / values - 1)]
        true, estimated, their_true = (f"{error.max():.1e}" for error in errors)
        speedup = their_time / our_time
        target = f"{LEAST_SPEEDUP[problem]:.3g} {verdict(speedup >= LEAST_SPEEDUP[problem] and result.converged)}"
        rows.append(
            [
                problem,
                f"{our_time:.1f}",
                true,
                estimated,
                f"{their_time:.1f}",
                their_true,
                f"{speedup:.3g}",
                target,
            ]
        )
    print(aligned(["problem", "ms", "true error", "estimate", "voles ms", "true error", "speed-up", "target"], rows))
    if megabytes := peak_megabytes():
        print(f"Peak memory {megabytes:.0f} MB; target {MAX_MEGABYTES} {verdict(megabytes < MAX_MEGABYTES)}")


if __name__ == "__main__":
    main()
