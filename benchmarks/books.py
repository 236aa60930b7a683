"""The books of `tests/reference/books.json`. Those of the Danish fire claims run if a path to them is given."""

import json
import statistics
import sys
import tracemalloc
from functools import partial
from typing import Any

import numpy as np

import problems
from benchmarks.models import REFERENCE, solve
from benchmarks.timing import least_time, verdict
from ie_solver.text import aligned

SHARED_PATH = json.dumps("data/danish-fire.csv")
MAX_MEGABYTES = 100  # Beside about 190 for the libraries.


def books(danish: str | None) -> list[dict[str, Any]]:
    text = (REFERENCE / "books.json").read_text()
    if danish:
        return json.loads(text.replace(SHARED_PATH, json.dumps(danish)))
    return [case for case in json.loads(text) if SHARED_PATH not in json.dumps(case)]


def time_books(danish: str | None) -> None:
    rows, times = [], []
    for case in books(danish):
        work = partial(solve, case["model"], case["quantity"], case["at"], **case["options"])
        milliseconds, result = least_time(work, repeats=3)
        times.append(milliseconds)
        rows.append([case["id"], result.solver, f"{milliseconds:.0f}", verdict(result.converged)])
    print(aligned(["book", "solver", "ms", "1e-8"], rows))
    print(f"The median takes {statistics.median(times):.0f} ms, and the slowest {max(times):.0f} ms.")


def time_capital(danish: str) -> None:
    """From the array of claims to the capital that keeps the ruin within a year to 0.5%."""
    claims = np.genfromtxt(danish, delimiter=",", names=True)["loss"]

    def work() -> problems.Result:
        model = problems.CramerLundberg(claim_intensity=197, claim_size=claims, loading=0.15)
        return model.solve("required-capital", [0.005], horizon=1)

    milliseconds, result = least_time(work)
    tracemalloc.start()
    work()
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    met = verdict(result.converged and megabytes < MAX_MEGABYTES)
    print(
        f"The Danish one-year capital {result.value[0]:.5f} takes {milliseconds:.0f} ms and {megabytes:.0f} MB: {met}"
    )


def main(danish: str | None = None) -> None:
    time_books(danish)
    if danish:
        time_capital(danish)


if __name__ == "__main__":
    main(*sys.argv[1:])
