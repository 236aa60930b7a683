"""Whole commands, each in a new process, from an empty cache of machine code."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.timing import verdict
from ie_solver.text import aligned
from problems.loading import example_file

SOLVE = ["solve", str(example_file("cramer-lundberg"))]
# The name, the arguments, the repeats, and the target in seconds.
COMMANDS = [("first solve", SOLVE, 1, 20), ("solve", SOLVE, 5, 1.5), ("--help", ["--help"], 5, 0.4)]


def seconds(arguments: list[str], cache: str) -> tuple[float, float]:
    """Elapsed time and CPU time."""
    start, before = time.perf_counter(), os.times()
    command = [sys.executable, "-m", "problems.cli", *arguments]
    caches = {"NUMBA_CACHE_DIR": cache, "PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": ""}
    subprocess.run(command, env=os.environ | caches, capture_output=True, check=True)
    after = os.times()
    user, system = after.children_user - before.children_user, after.children_system - before.children_system
    return time.perf_counter() - start, user + system


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        seconds(["models"], cache)  # Writes the bytecode, as installing does.
        for name, arguments, repeats, target in COMMANDS:
            elapsed, cpu = map(min, zip(*(seconds(arguments, cache) for _ in range(repeats)), strict=True))
            rows.append([name, f"{elapsed:.2f}", f"{cpu:.2f}", f"{target} {verdict(elapsed < target)}"])
    print(aligned(["command", "seconds", "CPU seconds", "target"], rows))


if __name__ == "__main__":
    main()
