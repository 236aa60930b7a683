"""Whole commands, each in a new process, from an empty cache of machine code.

With the path of the Danish fire claims, also a report, a sweep and a bootstrap on them.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.timing import verdict
from ie_solver.text import aligned
from problems.loading import example_file

SOLVE = ["solve", str(example_file("cramer-lundberg"))]
# The name, the arguments, the repeats, and the target in seconds.
Command = tuple[str, list[str], int, float]
COMMANDS: list[Command] = [("first solve", SOLVE, 1, 20), ("solve", SOLVE, 5, 1.5), ("--help", ["--help"], 5, 0.4)]


def on_claims(danish: str, folder: Path) -> list[Command]:
    claims, model = {"dist": "empirical", "file": str(Path(danish).resolve()), "column": "loss"}, folder / "fire.json"
    model.write_text(
        json.dumps({"model": "cramer-lundberg", "claim_intensity": 197, "claim_size": claims, "loading": 0.1})
    )
    report = ["report", str(model), "--out", str(folder / "report.html")]
    return [
        ("first report, which compiles the simulator", report, 1, 60),
        ("report", report, 1, 20),
        ("sweep of 50 retentions", ["sweep", str(model), "--vary", "claim_size.limit=2:100:50"], 1, 20),
        ("bootstrap of 200 samples", ["solve", str(model), "--bootstrap", "200"], 1, 20),
    ]


def seconds(arguments: list[str], cache: str) -> tuple[float, float]:
    """Elapsed time and CPU time."""
    start, before = time.perf_counter(), os.times()
    command = [sys.executable, "-m", "problems.cli", *arguments]
    caches = {"NUMBA_CACHE_DIR": cache, "PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
    subprocess.run(command, env=os.environ | caches, capture_output=True, check=True)
    after = os.times()
    user, system = after.children_user - before.children_user, after.children_system - before.children_system
    return time.perf_counter() - start, user + system


def main(danish: str | None = None) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        seconds(["models"], cache)  # Writes the bytecode, as installing does.
        commands = [*COMMANDS, *(on_claims(danish, Path(cache)) if danish else [])]
        for name, arguments, repeats, target in [
            *commands,
            ("reproduce", ["reproduce", "--out", f"{cache}/papers"], 1, 120),
        ]:
            elapsed, cpu = map(min, zip(*(seconds(arguments, cache) for _ in range(repeats)), strict=True))
            rows.append([name, f"{elapsed:.2f}", f"{cpu:.2f}", f"{target} {verdict(elapsed < target)}"])
    print(aligned(["command", "seconds", "CPU seconds", "target"], rows))


if __name__ == "__main__":
    main(*sys.argv[1:])
