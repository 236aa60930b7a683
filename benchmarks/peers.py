"""Three ruin problems beside voles and actuar, at a relative error of 1e-8.

ie-solver is timed from the model's keys to the result, error estimate included, with nothing kept between runs.
voles solves the renewal equation ψ = g + k∗ψ, with settings that were tuned knowing the answer.
actuar has a closed form, for phase-type claims only. `--plot FILE` draws error against time instead.
"""

import argparse
import csv
import shutil
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

import problems
from benchmarks.timing import in_turns, least_time, verdict
from ie_solver.text import aligned
from problems.results.plots import check_plot_path, new_figure, saved

LOADED = 1.1
MEANLOG, SDLOG = -1.62, 1.8
CLAIMS = {
    "erlang": {"dist": "gamma", "shape": 2, "scale": 0.5},
    "lomax": {"dist": "lomax", "shape": 2, "scale": 1},
    "lognormal": {"dist": "lognormal", "meanlog": MEANLOG, "sdlog": SDLOG},
}
LEAST_SPEEDUP = {"erlang": 1, "lomax": 3, "lognormal": 500}
MAX_MEGABYTES = 300
STEPS = {"erlang": 1600, "lomax": 19200, "lognormal": 300}  # Tuned for voles to reach 1e-8.
PLOTTED_TOLERANCES = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10, 1e-12)
PLOTTED_SHARES = (0.25, 0.5, 1, 2)  # Of STEPS.
# R's clock counts whole milliseconds, so it times 100 runs at once.
ACTUAR = """
capitals <- scan("stdin", quiet = TRUE)
ruin <- actuar::ruin
run <- function() ruin("Erlang", list(shape = 2, rate = 2), "exponential", list(rate = 1), 1.1)(capitals)
times <- replicate(10, sum(system.time(for (i in 1:100) run())[1:2]))
cat(sprintf("%.17g", c(10 * min(times), run())))
"""


def exact(problem: str) -> tuple[Any, Any]:
    with (Path(__file__).parent / "exact.csv").open() as file:
        rows = [
            (float(row["capital"]), float(row["ruin"])) for row in csv.DictReader(file) if row["problem"] == problem
        ]
    capitals, values = np.array(rows).T
    return capitals, values


def ours(problem: str, capitals: Any, tol: float = 1e-8, **options: Any) -> problems.Result:
    keys = {
        "model": "cramer-lundberg",
        "claim_intensity": 1,
        "claim_size": CLAIMS[problem],
        "loading": LOADED - 1,
    }
    return problems.load(keys).solve("ruin", at=capitals, tol=tol, **options)


def on_grid(tail: Callable[[Any], Any], stop_loss: Callable[[Any], Any], steps: int, capitals: Any) -> Any:
    import voles

    grid, step = np.linspace(0, capitals[-1], steps + 1, retstep=True)
    values = voles.solve_VIE_2(
        kernel_values=tail(grid) / LOADED,
        g_values=stop_loss(grid) / LOADED,
        time_step=step,
        coll_divs=4,
        kernel_interp_degree=8,
    )
    return values[np.round(capitals / step).astype(int)]


def by_voles(problem: str, capitals: Any, steps: int) -> Any:
    import voles

    if problem == "erlang":
        return on_grid(lambda x: (1 + 2 * x) * np.exp(-2 * x), lambda x: (1 + x) * np.exp(-2 * x), steps, capitals)
    if problem == "lomax":
        return on_grid(lambda x: (1 + x) ** -2, lambda x: 1 / (1 + x), steps, capitals)

    def tail(x: Any, shift: float = 0.0) -> Any:
        return special.ndtr(shift - (np.log(np.maximum(x, 1e-300)) - MEANLOG) / SDLOG)

    _, function = voles.function_solve_VIE_2(
        kernel=lambda x: tail(x) / LOADED,
        g=lambda x: (tail(x, SDLOG) - x * tail(x)) / LOADED,
        mesh_breakpoints=np.append(0, np.geomspace(0.05, 10000, steps)),
        coll_nodes=voles.radau_iia_nodes(5),
        return_function=True,
        show_warnings=False,
    )
    return np.array([function(capital) for capital in capitals])


def time_ours(problem: str, tol: float) -> tuple[float, float, problems.Result]:
    """Milliseconds, the largest relative error, and the result."""
    capitals, values = exact(problem)
    time, result = least_time(lambda: ours(problem, capitals, tol))
    return time, np.abs(result.value / values - 1).max(), result


def time_voles(problem: str, share: float = 1) -> tuple[float, float]:
    capitals, values = exact(problem)
    time, found = least_time(lambda: by_voles(problem, capitals, round(share * STEPS[problem])))
    return time, np.abs(found / values - 1).max()


def time_actuar(problem: str) -> tuple[float, float] | None:
    """None where it does not apply, or is not installed."""
    if problem != "erlang" or not shutil.which("Rscript"):
        return None
    capitals, values = exact(problem)
    done = subprocess.run(["Rscript", "-e", ACTUAR], input=" ".join(map(str, capitals)), capture_output=True, text=True)
    if done.returncode:
        return None
    time, *found = map(float, done.stdout.split())
    return time, np.abs(found / values - 1).max()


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


def plot(path: str) -> None:
    check_plot_path(path)
    figure, panels = new_figure(len(CLAIMS))
    figure.set_size_inches(12, 4)
    for axes, problem in zip(panels, CLAIMS, strict=True):
        times, errors, results = zip(*(time_ours(problem, tol) for tol in PLOTTED_TOLERANCES), strict=True)
        estimates = [(result.error / result.value).max() for result in results]
        axes.loglog(times, errors, "o-", color="C0", label="ie-solver")
        axes.loglog(times, estimates, "o:", color="C0", fillstyle="none", label="ie-solver's own estimate")
        axes.loglog(*np.transpose([time_voles(problem, share) for share in PLOTTED_SHARES]), "s-C1", label="voles")
        if actuar := time_actuar(problem):
            axes.loglog(*actuar, "DC2", label="actuar (closed form)")
        axes.set(title=problem, xlabel="CPU time (ms)", xlim=(0.1, 1e5), ylim=(1e-16, 1e-1))
    panels[0].set_ylabel("largest relative error")
    panels[0].legend(loc="upper right")
    saved(figure, path)


def row(problem: str) -> list[str]:
    def cells(measured: tuple[float, float] | None) -> list[str]:
        return [f"{measured[0]:.2f}", f"{measured[1]:.1e}"] if measured else ["-", "-"]

    (time, error, result), voles = in_turns(lambda: time_ours(problem, 1e-8), lambda: time_voles(problem))
    least = LEAST_SPEEDUP[problem]
    estimate, speedup = f"{(result.error / result.value).max():.1e}", voles[0] / time
    target = f"{least} {verdict(speedup >= least and result.converged)}"
    return [
        problem,
        *cells((time, error)),
        estimate,
        *cells(voles),
        f"{speedup:.1f}",
        target,
        *cells(time_actuar(problem)),
    ]


def main() -> None:
    header = ["problem", "ms", "error", "estimate", "voles ms", "error", "speed-up", "target", "actuar ms", "error"]
    print(aligned(header, [row(problem) for problem in CLAIMS]))
    if megabytes := peak_megabytes():
        print(f"Peak memory {megabytes:.0f} MB; target {MAX_MEGABYTES} {verdict(megabytes < MAX_MEGABYTES)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", metavar="FILE")
    if target := parser.parse_args().plot:
        plot(target)
    else:
        main()
