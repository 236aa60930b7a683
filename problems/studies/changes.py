"""A copy of a model with keys changed at any depth, such as claim_size.of.mean or claim_intensity[2]."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from numbers import Real
from typing import Any

from problems.distributions import Distribution, as_distribution
from problems.distributions.composite import Layer
from problems.distributions.foreign import Foreign, from_family
from problems.errors import BadKey, InputError, suggestion
from problems.keys import Keys

Route = tuple[str | int, ...]
Changes = Mapping[Route, Any]

KEY = re.compile(r"[^\W\d]\w*(?:\.[^\W\d]\w*|\.[0-9]{1,9}|\[[0-9]{1,9}\])*")
LAYER_KEYS = ("deductible", "limit", "share")
ALTERNATIVES = (("premium_rate", "loading"), ("mean", "rate"), ("scale", "rate"))
PROBABILITY_KEYS = ("weights", "probs", "initial")


class NoSuchKey(BadKey):
    """A key that no value would make right."""


def read_key(key: Any) -> Route:
    """Names, and positions from 1, which are written [2] or .2."""
    text = key.strip().replace("-", "_") if isinstance(key, str) else ""
    if not KEY.fullmatch(text):
        raise BadKey("vary", f"{key!r:.60} is not a key, such as loading, claim_size.mean or claim_intensity[2].")
    return tuple(int(part) if part.isdecimal() else part for part in re.findall(r"\w+", text))


def key_text(route: Route) -> str:
    return "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in route).removeprefix(".")


def changed(node: Any, changes: Changes, place: Route = ()) -> Any:
    """All changes are made at once, since keys may fit together only after the last. `place` leads to `node`."""
    if not changes:
        return node
    if () in changes:
        return changes[()]
    if isinstance(node, tuple):
        return _changed_list(node, changes, place)
    if isinstance(node, Distribution):
        return _changed_law(node, changes, place)
    if isinstance(node, Keys):
        return node.from_keys(_changed_keys(node.given_keys(), node.key_names(), changes, place, _pairs(node)))
    state = "is not set in this model" if node is None else "has no keys or entries inside it"
    raise NoSuchKey(key_text((*place, *next(iter(changes)))), f"{key_text(place)} {state}. Vary it as a whole.")


def _branches(changes: Changes) -> dict[Any, dict[Route, Any]]:
    branches: dict[Any, dict[Route, Any]] = {}
    for route, value in changes.items():
        branches.setdefault(route[0], {})[route[1:]] = value
    return branches


def _pairs(model: Keys) -> tuple[tuple[str, str], ...]:
    return (*ALTERNATIVES, *((key, "loading") for key in getattr(model, "level_keys", ())))


def _changed_keys(
    given: dict[str, Any], names: list[str], changes: Changes, place: Route, pairs: Iterable[tuple[str, str]]
) -> dict[str, Any]:
    keys, branches = dict(given), _branches(changes)
    for name, inner in branches.items():
        if name not in names:
            raise NoSuchKey(key_text((*place, name)), f"unknown key. {suggestion(name, names)}")
        keys[name] = changed(given.get(name), inner, (*place, name))
    for pair in pairs:
        for name, rival in (pair, pair[::-1]):
            old = keys.get(rival)
            # One number stands for another, but not for a premium that depends on the capital.
            is_number = isinstance(old, Real) or (isinstance(old, tuple) and len(old) == 1)
            if name in branches and rival not in branches and is_number:
                del keys[rival]
    return {name: value for name, value in keys.items() if value is not None}


def _changed_law(law: Distribution, changes: Changes, place: Route) -> Distribution:
    """A layer's keys put a layer on any other law."""
    cover = {route: value for route, value in changes.items() if route[0] in LAYER_KEYS}
    if cover and not isinstance(law, Layer):
        others = {route: value for route, value in changes.items() if route not in cover}
        return _changed_law(Layer(of=changed(law, others, place)), cover, place)
    given, names, build = _opened(law)
    if ("dist",) in changes and given:
        family = changes["dist",]
        names = [*names, *(route[0] for route in changes)]
        build = lambda keys: as_distribution(keys | {"dist": family})  # noqa: E731
    keys = _changed_keys(given, list(dict.fromkeys([*names, *LAYER_KEYS])), changes, place, ALTERNATIVES)
    try:
        return build(keys)
    except InputError as error:
        inner, cause = ((error.key,), error.cause) if isinstance(error, BadKey) else ((), str(error))
        raise BadKey(key_text((*place, *inner)), cause) from None


def _opened(law: Distribution) -> tuple[dict[str, Any], list[Any], Callable[[dict[str, Any]], Any]]:
    """A law's given keys, all its keys, and how it is built from them. An array of observations has none."""
    if isinstance(law, Keys):
        return law.given_keys(), law.key_names(), law.from_keys
    if isinstance(law, Foreign) and (family := getattr(law.source, "dist", None)):
        names = [*(family.shapes or "").replace(",", " ").split(), "loc", *["scale"] * hasattr(family, "pdf")]
        return dict(zip(names, law.source.args, strict=False)) | law.source.kwds, names, partial(from_family, family)
    return {}, [], as_distribution


def _changed_list(entries: tuple[Any, ...], changes: Changes, place: Route) -> list[Any]:
    listed, branches = list(entries), _branches(changes)
    for position, inner in branches.items():
        if not isinstance(position, int) or not 1 <= position <= len(entries):
            cause = f"no such entry. {key_text(place)} is a list, with the entries [1] to [{len(entries)}]."
            raise NoSuchKey(key_text((*place, position)), cause)
        listed[position - 1] = changed(entries[position - 1], inner, (*place, position))
    if all(isinstance(entry, Real) for entry in listed):
        _balance(listed, [index for index in range(len(listed)) if index + 1 not in branches], place)
    return listed


def _balance(numbers: list[float], free: list[int], place: Route) -> None:
    """Entries that are not varied keep probabilities summing to 1, and a generator's row to 0."""
    if place[-1] in PROBABILITY_KEYS and (total := sum(numbers[index] for index in free)):
        rest = max(1 - sum(number for index, number in enumerate(numbers) if index not in free), 0)
        for index in free:
            numbers[index] *= rest / total
    elif len(place) == 2 and str(place[0]).endswith("_generator") and (diagonal := int(place[1]) - 1) in free:
        numbers[diagonal] = -sum(numbers[:diagonal] + numbers[diagonal + 1 :])
