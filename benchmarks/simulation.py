"""The simulator's speed beside vectorised numpy, and its memory: python -m benchmarks.simulation."""

import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import problems
from ie_solver.text import aligned
from problems.loading import MODELS, example_file

LOADING, HORIZON, PATHS = 0.1, 100.0, 400_000
CAPITALS = np.linspace(0, 50, 11)
BASELINE_BLOCK = 2000  # Paths. Blocks that fit the cache make numpy fastest.
REPEATS = 3
CLASSICAL = problems.CramerLundberg(claim_intensity=1, claim_size={"dist": "exponential", "mean": 1}, loading=LOADING)
SEEDS = 100
GAMMA = {"dist": "gamma", "shape": 2, "scale": 0.5}
FUND = {"income_intensity": 1, "income_size": GAMMA, "loading": 0.3}
BAND = FUND | {"lower_threshold": 1, "upper_threshold": 4}
POLICIES = {"claim_intensity": 1, "policy_intensity": 2, "premium_rate": 1, "claim_size": GAMMA}
COVERED: list[tuple[dict[str, Any], str, Any, dict[str, Any]]] = [
    (FUND | {"model": "fund-relay", "payout_intensity": 1, "payout_size": GAMMA, "threshold": 2}, "cdf", [0, 6], {}),
    (BAND | {"model": "fund-hysteresis"}, "density", [0, 1, 6], {}),
    (BAND | {"model": "fund-poisson-payouts", "payout_size": GAMMA}, "insolvency-period-mean", None, {}),
    (POLICIES | {"model": "policy-arrivals"}, "terminal-ruin", [0, 5], {"horizon": 5}),
]


def numpy_baseline(paths: int) -> tuple[float, int]:
    """The ruin probability from the second capital, and the claims within the horizon.

    It gets the whole grid from each path's deepest loss, as the simulator does.
    """
    random, ruins, claims = np.random.default_rng(1), np.zeros(len(CAPITALS)), 0
    shape = BASELINE_BLOCK, int(HORIZON + 5 * HORIZON**0.5)
    for _ in range(paths // BASELINE_BLOCK):
        times = random.standard_exponential(shape).cumsum(axis=1)
        losses = random.standard_exponential(shape).cumsum(axis=1) - (1 + LOADING) * times
        is_inside = times <= HORIZON
        ruins += (losses.max(axis=1, where=is_inside, initial=0)[:, None] > CAPITALS).sum(axis=0)
        claims += int(is_inside.sum())
    return ruins[1] / paths, claims


def simulator(paths: int, threads: int | None = 1, horizon: float = HORIZON) -> tuple[float, int]:
    result = CLASSICAL.simulate("ruin", CAPITALS, horizon=horizon, paths=paths, seed=1, threads=threads)
    return result.value[1], result.jumps


def timed(work: Callable[[], Any], clock: Callable[[], float] = time.process_time) -> tuple[Any, float]:
    """The result and the best time. The first run may compile."""
    seconds = []
    for _ in range(REPEATS):
        start, result = clock(), work()
        seconds.append(clock() - start)
    return result, min(seconds)


def speed() -> str:
    cases = {
        "numpy, one core": timed(partial(numpy_baseline, PATHS)),
        "simulator, one core": timed(partial(simulator, PATHS)),
        "simulator, all cores (wall time)": timed(partial(simulator, PATHS, None), time.perf_counter),
    }
    rows = [
        [name, f"{claims / seconds / 1e6:.1f}", f"{value:.4f}"] for name, ((value, claims), seconds) in cases.items()
    ]
    exact = CLASSICAL.solve("ruin", CAPITALS[1], horizon=HORIZON, tol=1e-6).value[0]
    header = ["exponential claims", "million claims a second", f"ruin from {CAPITALS[1]:g}"]
    return aligned(header, [*rows, ["solver", "", f"{exact:.4f}"]])


def memory() -> str:
    rows = []
    for paths in (10**5, 10**6, 10**7):
        tracemalloc.start()
        simulator(paths, horizon=10)
        rows.append([f"{paths:,}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.2f}"])
        tracemalloc.stop()
    return aligned(["paths", "peak memory, MB"], rows)


def examples() -> str:
    rows = []
    for name, kind in sorted(MODELS.items()):
        if issubclass(kind, problems.RuinModel):
            run = problems.load(example_file(name)).simulate
            result, seconds = timed(partial(run, at=[0, 5], horizon=20, paths=20_000, seed=1, threads=1))
            rows.append([name, f"{result.jumps / seconds / 1e6:.1f}"])
    return aligned(["example", "million jumps a second on one core"], rows)


def funds_and_policies() -> str:
    """The speed, and how often the exact value is within two standard errors."""
    rows = []
    for keys, quantity, at, options in COVERED:
        model = problems.load(keys)
        exact, run = model.solve(quantity, at, tol=1e-4, **options).value, partial(model.simulate, quantity, at)
        result, seconds = timed(partial(run, seed=1, threads=1, **options))
        short = [run(paths=2000, seed=seed, threads=1, **options) for seed in range(SEEDS)]
        share = np.mean([np.abs(each.value - exact) < 2 * each.error for each in short])
        rows.append([model.name, quantity, f"{result.jumps / seconds / 1e6:.1f}", f"{share:.0%}"])
    return aligned(["model", "quantity", "million events a second", f"covered, of {SEEDS} seeds"], rows)


def main() -> None:
    for part in (speed, memory, examples, funds_and_policies):
        print(part(), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
