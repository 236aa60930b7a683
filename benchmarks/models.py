"""The models' reference cases, finite horizons, and the Danish fire claims if a path to them is given."""

import json
import statistics
import sys
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import problems
from benchmarks.peers import ours
from benchmarks.timing import least_time, verdict
from ie_solver.text import aligned
from problems.loading import example_file

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"


def solve(keys: dict[str, Any], *question: Any, **options: Any) -> problems.Result:
    return problems.load(keys).solve(*question, **options)


def reference_times(quantities: tuple[str, ...]) -> dict[str, float]:
    """The cases of some quantities without options, at 1e-8."""
    times = {}
    for file in sorted(REFERENCE.glob("*.json")):
        for case in json.loads(file.read_text()):
            is_plain = not (case["options"].keys() - {"lower"} or '"file"' in json.dumps(case["model"]))
            if is_plain and case["quantity"] in quantities:
                work = partial(solve, case["model"], case["quantity"], case["at"] or None, **case["options"])
                times[f"{file.stem}/{case['id']}"] = least_time(work, repeats=2)[0]
    return times


def main(danish: str | None = None) -> None:
    times, densities = reference_times(("ruin", "adjustment-coefficient")), reference_times(("density",))
    slowest = max(times, key=times.__getitem__)
    found = [
        (f"median of {len(times)} reference cases", statistics.median(times.values()), 100, True),
        (f"slowest, {slowest}", times[slowest], 3000, True),
        (f"median of {len(densities)} funds' densities", statistics.median(densities.values()), 300, True),
    ]
    works = [
        (
            f"lognormal, 101 capitals to {end}, horizon {horizon}",
            partial(ours, "lognormal", np.linspace(0, end, 101), horizon=horizon),
            300,
        )
        for horizon, end in ((1, 100), (10, 1000), (100, 1000), (1000, 10000))
    ]
    policies = problems.load(example_file("policy-arrivals"))
    works.append(
        ("policy-arrivals, ruin by the horizon 10", partial(policies.solve, "ruin", [0, 20], horizon=10), 60_000)
    )
    if danish:
        claims = {"dist": "empirical", "file": danish, "column": "loss"}
        keys = {"model": "cramer-lundberg", "claim_intensity": 197, "claim_size": claims, "loading": 0.1}
        works.append(("Danish claims, ruin at 100", partial(solve, keys, "ruin", [100]), 1000))
    for name, work, target in works:
        milliseconds, result = least_time(work, repeats=5)
        found.append((name, milliseconds, target, result.converged))
    rows = [
        [name, f"{time:.0f}", f"{target} {verdict(time < target and converged)}"]
        for name, time, target, converged in found
    ]
    print(aligned(["problem", "ms", "target"], rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
