"""Seeded fuzzing of the readers: any input gives a model or one clear line, with no warning and no hang.

Run `python -m benchmarks.fuzz [--family F] [--count N] [--start N]`. A fault is printed with its family and number.
"""

import argparse
import io
import itertools
import json
import math
import re
import signal
import tempfile
import time
import tomllib
import traceback
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager
from functools import cache, partial, reduce
from pathlib import Path
from random import Random
from typing import Any

import numpy as np
from openpyxl import Workbook

import problems
from ie_solver.text import aligned
from problems.distributions.catalogue import NAMED
from problems.distributions.foreign import scipy_families
from problems.errors import InputError
from problems.loading import MODELS, example_file

Table = dict[str, Any]
Trial = tuple[Any, Callable[[], object]]  # The input, and the work on it.

PATIENCE = 20.0  # CPU seconds after which a trial counts as a hang.
LONGEST_MESSAGE = 600
FOREIGN = re.compile(r"pydantic|input should|value should|<\w.* at 0x|\w+Error\b", re.IGNORECASE)

EXTREMES = [0, -0.0, -1, 1, 2, 0.5, 1 - 1e-16, 1 + 1e-15, 5e-324, 1e-100, 1e-30, 1e-9, 1e-3, 229, 1e4, 1e9, 1e30, 1e100]
HUGE = [-1e100, 1e308, -1e308, 2**63, 10**400, -(10**5000), math.inf, -math.inf, math.nan]
DEEP = [reduce(lambda inner, _: wrap(inner), range(5000), 1) for wrap in (lambda x: [x], lambda x: {"of": x})]
WRONG = [None, True, "", "1", "1,5", "a\nb", "\0", "\ud800", "x" * 10_000, b"1", 1j, [], {}, [[]], [None], [1, [2]]]
WRONG += [["a"], [True], [1] * 2000, {"dist": []}, {"dist": "a\nb"}, {1: 2}, {1, 2}, np.eye(2), np.array(1.0), *DEEP]
VALUES = EXTREMES + HUGE + WRONG
PIECES = [*"\"'[]{}=:,;.#\\\t\n\r\0 -e0\ufeff\u2028€", "nan", "inf", "1e999", "9" * 5000, "[" * 2000, " " * 30_000]
PIECES += ["\\u0000", "\\ud800", "\\n", "1979-05-27", "true", "null", "sep=", "Total", "1," * 9000, "٣", "²", '"""']
XML_PIECES = ["", "0", "-1", "1e999", "NaN", "A0", "XFD1048576", "ZZZZZZZ1", "4000000000", "9" * 30, "e", "b", "s", "d"]

EXPONENTIAL = {"dist": "exponential", "mean": 1}
LAWS: list[Table] = [
    EXPONENTIAL,
    {"dist": "exponential", "rate": 1},
    {"dist": "gamma", "shape": 2, "scale": 0.5},
    {"dist": "gamma", "shape": 2, "rate": 2},
    {"dist": "lognormal", "meanlog": 0, "sdlog": 1},
    {"dist": "weibull", "shape": 0.7, "scale": 1},
    {"dist": "lomax", "shape": 2.5, "scale": 1},
    {"dist": "pareto1", "shape": 2.5, "min": 1},
    {"dist": "uniform", "low": 0.5, "high": 2},
    {"dist": "normal", "mean": 1, "sd": 1},
    {"dist": "constant", "value": 1},
    {"dist": "discrete", "values": [1, 2], "probs": [0.5, 0.5]},
    {"dist": "mixture", "weights": [0.5, 0.5], "components": [EXPONENTIAL, {"dist": "constant", "value": 1}]},
    {"dist": "phase-type", "initial": [1, 0], "generator": [[-2, 1], [0, -3]]},
    {"dist": "empirical", "file": "claims.csv", "column": "loss", "decimal": ".", "encoding": "utf-8"},
    {"dist": "layer", "of": EXPONENTIAL, "deductible": 0.5, "limit": 2, "share": 0.8},
]
TEXTS = [
    "id,date,loss\n1,2024-01-02,1.5\n2,2024-01-03,0\n3,2024-01-04,7.25\n",
    "Fire 2024\r\n\r\nname;loss\r\na;1.234,50 €\r\nb;7,25 €\r\n",
    'name,loss\n"a, b","$1,234.50"\n"c\nd",$7\n',
    "name       loss\nbig fire   1 234,5\nsmall      7,25\n",
    "1.5\n2e3\n4\n",
]


@cache
def example(name: str) -> Table:
    return tomllib.loads(example_file(name).read_text(encoding="utf-8"))


def with_law(law: Table, model: str = "cramer-lundberg") -> Table:
    return example(model) | {"claim_size": law}


def paths(value: Any) -> Iterator[tuple[Any, ...]]:
    """The way to each member of nested tables and lists."""
    members = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    for key, member in members:
        yield (key,)
        yield from ((key, *path) for path in paths(member))


def changed(whole: Any, path: tuple[Any, ...], value: Any) -> Any:
    copy = whole.copy()
    copy[path[0]] = changed(whole[path[0]], path[1:], value) if path[1:] else value
    return copy


def with_key(keys: Table, key: str) -> Table:
    """The keys, less those that cannot stand beside this one."""
    try:
        problems.load(keys | {key: keys.get(key, EXPONENTIAL if key.endswith(("size", "time")) else 0.5)})
    except InputError as error:
        if found := re.search(r"either (\w+) or (\w+), not both", str(error)):
            return {name: value for name, value in keys.items() if name not in found.groups()}
    return keys


@cache
def places() -> list[tuple[Table, tuple[Any, ...]]]:
    """A sound model and a way into it, for every key of every model and law, and every entry of a list."""
    found = []
    for name in (name for name in sorted(MODELS) if example_file(name).exists()):
        keys = example(name)
        found += [(with_key(keys, key), (key,)) for key in MODELS[name].key_names()]
        found += [(keys, path) for path in paths(keys) if len(path) > 1]
    for law in LAWS:
        ways = dict.fromkeys([*paths(law), *((key,) for key in NAMED[law["dist"]].key_names())])
        for model in ("cramer-lundberg", "policy-arrivals"):  # Sizes, and laws with a sign.
            found += [(with_law(law, model), ("claim_size", *way)) for way in ways]
    return found


def one_key(random: Random, number: int) -> Trial:
    """The numbers run through every value at every place, in an order that spreads a short run over both."""
    turn, place = divmod(number, len(places()))
    keys, path = places()[place]
    keys = changed(keys, path, VALUES[(turn + place) % len(VALUES)])
    return keys, partial(problems.load, keys)


def extreme_keys(random: Random, count: int) -> Table:
    keys, path = random.choice(places())
    numbers = [way for way in paths(keys) if type(reduce(lambda part, key: part[key], way, keys)) in (int, float)]
    for way in [*random.sample(numbers, count - 1), path]:
        keys = changed(keys, way, random.choice(EXTREMES))
    return keys


def several_keys(random: Random, number: int) -> Trial:
    keys = extreme_keys(random, random.randint(2, 3))
    return keys, partial(problems.load, keys)


def scipy_law(random: Random, number: int) -> Trial:
    families = scipy_families()
    name = sorted(families)[number % len(families)]
    keys = [*(families[name].shapes or "").replace(",", " ").split(), *random.choice([(), (), ("loc",), ("scale",)])]
    law = {"dist": name} | {key: random.choice(random.choice([EXTREMES, [0.5, 2, 3]])) for key in keys}
    return law, partial(problems.load, with_law(law))


def quick_solve(random: Random, number: int) -> Trial:
    """The first extreme model that loads."""
    draws = (extreme_keys(random, random.randint(1, 2)) for _ in itertools.count())
    keys = next(keys for keys in draws if outcome(partial(problems.load, keys)) != "refused")

    def solve() -> None:
        model = problems.load(keys)
        options = {"horizon": 1} if keys["model"] == "policy-arrivals" else {}
        result = model.solve_quietly(tol=1e-3, **options)
        assert not np.isnan([result.value, result.error]).any(), "the result is NaN"

    return keys, solve


def damaged(content: bytes, random: Random) -> bytes:
    """With bytes changed, and runs of them cut, repeated or put in."""
    for _ in range(random.randint(1, 3)):
        start = random.randint(0, len(content))
        end = start + random.choice([0, 0, 1, 1, 3, 20, len(content)])
        run = content[start:end]
        pieces = [b"", random.randbytes(1), run * 2, run[:20] * 500, *[random.choice(PIECES).encode()] * 3]
        content = content[:start] + random.choice(pieces) + content[end:]
    return content


def encoded(text: str, random: Random) -> bytes:
    return text.encode(random.choice(["utf-8"] * 6 + ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"]), "replace")


def toml_value(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml_value(member)}" for key, member in value.items()) + " }"
    return f"[{', '.join(map(toml_value, value))}]" if isinstance(value, list) else json.dumps(value)


def model_file(random: Random, number: int) -> Trial:
    keys, path = random.choice(places())
    keys = changed(keys, path, "@") if number % 2 else keys
    toml = "".join(f"{key} = {toml_value(value)}\n" for key, value in keys.items())
    suffix, text = random.choice([(".toml", toml), (".json", json.dumps(keys, indent=1))])
    piece = random.choice(PIECES)
    content = encoded(text.replace('"@"', random.choice([piece, f'"{piece}"', f"[{piece}]"])), random)
    content = content if number % 2 else damaged(content, random)
    file = Path("model" + random.choice([suffix, suffix, ".txt"]))
    file.write_bytes(content)
    return content, partial(problems.load, file)


def claims_trial(content: bytes, random: Random, **choices: list[Any]) -> Trial:
    Path("damaged").write_bytes(content)
    choices |= {"column": ["loss", "loss", 1, 2, "2024"], "decimal": [".", ","]}
    keys = {key: random.choice(values) for key, values in choices.items() if random.random() < 0.4}
    return (keys, content), partial(problems.load, with_law({"dist": "empirical", "file": "damaged"} | keys))


def text_file(random: Random, number: int) -> Trial:
    encodings = ["utf-8", "cp1252", "utf-16", "utf-7", "hex", "idna", "punycode", "unicode_escape", "undefined"]
    return claims_trial(damaged(encoded(random.choice(TEXTS), random), random), random, encoding=encodings)


@cache
def workbook_parts() -> dict[str, bytes]:
    book, file = Workbook(), io.BytesIO()
    for row in (["name", "loss"], ["a", 1.5], ["b", "1.200,5"], ["=A2", 7]):
        book.active.append(row)
    book.active["B2"].number_format = "0.00"
    book.create_sheet("notes").append(["none"])
    book.save(file)
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist() if not name.startswith(("doc", "xl/theme"))}


def workbook_file(random: Random, number: int) -> Trial:
    """Damage to the archive, to the bytes of one part, or to one value in its XML."""
    parts, file = dict(workbook_parts()), io.BytesIO()
    name = random.choice([*parts, *["xl/worksheets/sheet1.xml"] * len(parts)])
    if number % 4 == 1:
        parts[name] = damaged(parts[name], random)
    elif number % 4:
        start, end = random.choice(list(re.finditer(rb'(?<==")[^"]*|(?<=>)[^<>]+', parts[name]))).span()
        parts[name] = parts[name][:start] + random.choice(XML_PIECES).encode() + parts[name][end:]
    with zipfile.ZipFile(file, "w") as archive:
        for member, content in parts.items():
            archive.writestr(zipfile.ZipInfo(member), content, zipfile.ZIP_DEFLATED)
    content = file.getvalue() if number % 4 else damaged(file.getvalue(), random)
    return claims_trial(content, random, sheet=[1, 1, 2, 3, "Sheet"])


# Each family of trials, and their number in a full run; None for every value at every place.
FAMILIES: dict[str, tuple[Callable[[Random, int], Trial], int | None]] = {
    "one-key": (one_key, None),
    "several-keys": (several_keys, 3000),
    "scipy-law": (scipy_law, 500),
    "model-file": (model_file, 5000),
    "text-file": (text_file, 5000),
    "workbook": (workbook_file, 3000),
    "solve": (quick_solve, 500),
}


class Hang(KeyboardInterrupt):
    """No handler for the readers' errors catches this."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    def interrupt(*_: object) -> None:
        raise Hang(f"no answer in {seconds:g} s")

    previous = signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


def outcome(work: Callable[[], object], patience: float = PATIENCE) -> str:
    """The word accepted or refused, or else what is wrong."""
    try:
        with time_limit(patience), warnings.catch_warnings(action="error"):
            work()
    except InputError as error:
        text = str(error)
        # A message that ends otherwise than a sentence is some library's.
        is_clear = text.isprintable() and len(text) <= LONGEST_MESSAGE and text.endswith((".", "?"))
        return "refused" if is_clear and not FOREIGN.search(text) else f"unclear: {text!a:.200}"
    except (Exception, Hang) as error:
        ours = [f for f in traceback.extract_tb(error.__traceback__) if re.search("ie_solver|problems", f.filename)]
        place = "".join(f" in {Path(frame.filename).name}:{frame.lineno}" for frame in ours[-1:])
        return f"{type(error).__name__}{place}: {str(error)!a:.150}"
    return "accepted"


def run(family: str, numbers: range, patience: float = PATIENCE) -> Iterator[tuple[int, Any, str]]:
    """Each trial's number, input and outcome. The number is its seed."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("claims.csv").write_text(TEXTS[0])
        for number in numbers:
            given, work = FAMILIES[family][0](Random(f"{family} {number}"), number)
            yield number, given, outcome(work, patience)


def shown(given: Any) -> str:
    try:
        return f"{given!a:.400}"
    except (RecursionError, ValueError):
        return "(too deep or too long to show)"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", choices=FAMILIES, action="append")
    parser.add_argument("--count", type=int)
    parser.add_argument("--start", type=int, default=0)
    parser.add_argument("--patience", type=float, default=PATIENCE)
    options, rows = parser.parse_args(), []
    for family in options.family or FAMILIES:
        count = options.count or FAMILIES[family][1] or len(places()) * len(VALUES)
        tally, start = Counter[str](), time.process_time()
        for number, given, found in run(family, range(options.start, options.start + count), options.patience):
            if found not in ("accepted", "refused"):
                print(f"{family} {number}: {found}\n    {shown(given)}", flush=True)
                found = "faults"
            tally[found] += 1
        counts = (str(tally[kind]) for kind in ("accepted", "refused", "faults"))
        rows.append([family, *counts, f"{time.process_time() - start:.0f}"])
    print(aligned(["family", "accepted", "refused", "faults", "CPU seconds"], rows))
    return int(any(row[3] != "0" for row in rows))


if __name__ == "__main__":
    raise SystemExit(main())
