"""Draw problems with exact answers, and judge the solver on them. The exit status is 1 if a target is missed."""

import argparse
import math
import sys
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

from benchmarks import timing
from benchmarks.audit import report
from benchmarks.audit.case import Case
from benchmarks.audit.families import FAMILIES, draw_case
from benchmarks.audit.verdict import Verdict, judge
from ie_solver.choosing import SOLVERS

Label = tuple[str, int, int]  # Family, number and seed.


def _arguments(words: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.audit", description=__doc__)
    parser.add_argument("--count", type=int, metavar="N", help="at least so many cases, shared among the families")
    parser.add_argument("--seed", type=int, default=0, metavar="S")
    parser.add_argument("--family", action="append", choices=FAMILIES, metavar="NAME", help=", ".join(FAMILIES))
    parser.add_argument("--method", choices=SOLVERS, help="this solver alone, on the cases that it accepts")
    parser.add_argument("--jobs", type=int, default=1, metavar="J", help="processes")
    parser.add_argument("--case", type=int, metavar="NUMBER", help="show this one case of the family in full")
    arguments = parser.parse_args(words)
    for name, least in (("count", 1), ("jobs", 1), ("seed", 0), ("case", 0)):
        if (value := getattr(arguments, name)) is not None and value < least:
            parser.error(f"--{name} must be at least {least}, not {value}")
    if arguments.case is not None and len(arguments.family or ()) != 1:
        parser.error("--case needs one --family, within which the cases are numbered")
    return arguments


def _labels(names: list[str], count: int | None, seed: int) -> list[Label]:
    whole = sum(FAMILIES[name].count for name in names)
    sizes = {name: math.ceil(FAMILIES[name].count * (count or whole) / whole) for name in names}
    return [(name, number, seed) for name, size in sizes.items() for number in range(size)]


def _drawn(label: Label, method: str | None) -> tuple[Case, float]:
    case, tol = draw_case(*label)
    return replace(case, options=case.options | {"method": method}) if method else case, tol


def _judged(method: str | None, label: Label) -> Verdict:
    return judge(*_drawn(label, method))


def _verdicts(labels: list[Label], jobs: int, method: str | None) -> Iterator[Verdict]:
    if jobs == 1:
        yield from map(partial(_judged, method), labels)
    else:
        with ProcessPoolExecutor(jobs) as pool:
            yield from pool.map(partial(_judged, method), labels)


def main(words: Sequence[str] | None = None) -> int:
    arguments, start = _arguments(words), time.perf_counter()
    if arguments.case is not None:
        case, tol = _drawn((arguments.family[0], arguments.case, arguments.seed), arguments.method)
        complaint = report.complaint(judge(case, tol))
        print(report.details(case, tol), complaint or "It meets the targets.", sep="\n")
        return int(bool(complaint))
    labels = _labels(arguments.family or list(FAMILIES), arguments.count, arguments.seed)
    verdicts: dict[str, list[Verdict]] = {}
    for (name, number, seed), verdict in zip(labels, _verdicts(labels, arguments.jobs, arguments.method), strict=True):
        if arguments.method and verdict.is_refused:
            continue
        verdicts.setdefault(name, []).append(verdict)
        if complaint := report.complaint(verdict):
            print(f"--family {name} --case {number} --seed {seed}: {complaint}", file=sys.stderr, flush=True)
    print(report.table(verdicts), end="\n\n")
    targets = dict(report.targets(verdicts))
    for target, met in targets.items():
        print(f"{target}: {timing.verdict(met)}")
    print(f"With the oracles it took {time.perf_counter() - start:.0f} s.")
    return int(not all(targets.values()))


if __name__ == "__main__":
    sys.exit(main())
