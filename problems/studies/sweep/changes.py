"""A copy of a model with keys changed at any depth, such as claim_size.of.mean or claim_intensity[2].

A model is a tree, whose nodes are laws, lists and numbers. A `KeyPath` leads from one node to another below it.
"""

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

KeyPath = tuple[str | int, ...]  # Names of keys, and positions in lists from 1.
Changes = Mapping[KeyPath, Any]
BuildLaw = Callable[[dict[str, Any]], Any]

# A name, followed by any number of .name, .2 and [2].
KEY_PATTERN = re.compile(r"[^\W\d]\w*(?:\.[^\W\d]\w*|\.[0-9]{1,9}|\[[0-9]{1,9}\])*")
LAYER_KEYS = ("deductible", "limit", "share")
# The two keys of a pair state the same thing, so setting one removes the other.
ALTERNATIVE_KEYS = (("premium_rate", "loading"), ("mean", "rate"), ("scale", "rate"))
PROBABILITY_KEYS = ("weights", "probs", "initial")


class NoSuchKey(BadKey):
    """A key that no value would make right."""


def read_key(key: Any) -> KeyPath:
    """The path of a key as a user writes it: "a.b[2]" and "a.b.2" give ("a", "b", 2). Raises BadKey if it is none."""
    text = key.strip().replace("-", "_") if isinstance(key, str) else ""
    if not KEY_PATTERN.fullmatch(text):
        raise BadKey("vary", f"{key!r:.60} is not a key, such as loading, claim_size.mean or claim_intensity[2].")
    return tuple(int(step) if step.isdecimal() else step for step in re.findall(r"\w+", text))


def key_text(path: KeyPath) -> str:
    """A path as a user writes it: ("a", "b", 2) gives "a.b[2]"."""
    steps = [f"[{step}]" if isinstance(step, int) else f".{step}" for step in path]
    return "".join(steps).removeprefix(".")


def changed(node: Any, changes: Changes, location: KeyPath = ()) -> Any:
    """A copy of a node with new values below it.

    All changes are made at once, since the keys may fit together only after the last.

    Parameters
    ----------
    node : Model, law, tuple or number
        What is changed. It is returned itself if there are no changes.
    changes : mapping of KeyPath to any
        The new values, by their paths from `node`. The empty path replaces the node.
    location : KeyPath, optional
        The path from the model to `node`.

    Raises
    ------
    NoSuchKey
        If a path leads nowhere.
    InputError
        If the new values are not valid.
    """
    if not changes:
        return node
    if () in changes:
        return changes[()]
    if isinstance(node, tuple):
        return _changed_list(node, changes, location)
    if isinstance(node, Distribution):
        return _changed_law(node, changes, location)
    if isinstance(node, Keys):
        keys = _changed_keys(node.given_keys(), node.key_names(), changes, location, _alternatives(node))
        return node.from_keys(keys)
    first_path = next(iter(changes))
    cause = "is not set in this model" if node is None else "has no keys or entries inside it"
    raise NoSuchKey(key_text((*location, *first_path)), f"{key_text(location)} {cause}. Vary it as a whole.")


def _by_child(changes: Changes) -> dict[Any, dict[KeyPath, Any]]:
    """The changes grouped by the first step of their paths, which is taken off."""
    groups: dict[Any, dict[KeyPath, Any]] = {}
    for path, value in changes.items():
        groups.setdefault(path[0], {})[path[1:]] = value
    return groups


def _alternatives(model: Keys) -> list[tuple[str, str]]:
    """A fund's loading also stands for each of its payout levels."""
    level_pairs = [(key, "loading") for key in getattr(model, "level_keys", ())]
    return [*ALTERNATIVE_KEYS, *level_pairs]


def _changed_keys(
    given: dict[str, Any],
    valid_names: list[str],
    changes: Changes,
    location: KeyPath,
    alternatives: Iterable[tuple[str, str]],
) -> dict[str, Any]:
    """The `given` keys of a model or a law after the changes, without those that the changed ones replace."""
    keys = dict(given)
    by_name = _by_child(changes)
    for name, inner_changes in by_name.items():
        if name not in valid_names:
            raise NoSuchKey(key_text((*location, name)), f"unknown key. {suggestion(name, valid_names)}")
        keys[name] = changed(given.get(name), inner_changes, (*location, name))
    for first, second in alternatives:
        for name, other in ((first, second), (second, first)):
            # One number stands for another, but not for a premium that depends on the capital.
            if name in by_name and other not in by_name and _is_one_number(keys.get(other)):
                del keys[other]
    return {name: value for name, value in keys.items() if value is not None}


def _is_one_number(value: Any) -> bool:
    return isinstance(value, Real) or (isinstance(value, tuple) and len(value) == 1)


def _changed_law(law: Distribution, changes: Changes, location: KeyPath) -> Distribution:
    layer_changes = {path: value for path, value in changes.items() if path[0] in LAYER_KEYS}
    if layer_changes and not isinstance(law, Layer):
        # The keys of a layer put a layer on any other law.
        other_changes = {path: value for path, value in changes.items() if path not in layer_changes}
        layer = Layer(of=changed(law, other_changes, location))
        return _changed_law(layer, layer_changes, location)

    given, names, build = _taken_apart(law)
    if ("dist",) in changes and given:
        # The family changes, and it is for the new one to judge the keys.
        names = [*names, *(path[0] for path in changes)]
        build = partial(_law_of_family, changes[("dist",)])
    valid_names = list(dict.fromkeys([*names, *LAYER_KEYS]))
    keys = _changed_keys(given, valid_names, changes, location, ALTERNATIVE_KEYS)
    try:
        return build(keys)
    except BadKey as error:
        raise BadKey(key_text((*location, error.key)), error.cause) from None
    except InputError as error:
        raise BadKey(key_text(location), str(error)) from None


def _law_of_family(family: Any, keys: dict[str, Any]) -> Distribution:
    return as_distribution(keys | {"dist": family})


def _taken_apart(law: Distribution) -> tuple[dict[str, Any], list[Any], BuildLaw]:
    """A law's given keys, the names of all its keys, and the function that builds it from keys."""
    if isinstance(law, Keys):
        return law.given_keys(), law.key_names(), law.from_keys
    if isinstance(law, Foreign) and getattr(law.source, "dist", None):
        return _scipy_law_taken_apart(law.source)
    return {}, [], as_distribution  # An array of observations, for example, has no keys.


def _scipy_law_taken_apart(frozen: Any) -> tuple[dict[str, Any], list[Any], BuildLaw]:
    """The keys of a frozen scipy law are its shape parameters, `loc`, and `scale` if it is continuous."""
    family = frozen.dist
    shape_names = (family.shapes or "").replace(",", " ").split()
    names = [*shape_names, "loc"]
    if hasattr(family, "pdf"):
        names.append("scale")
    given = dict(zip(names, frozen.args, strict=False)) | frozen.kwds
    return given, names, partial(from_family, family)


def _changed_list(entries: tuple[Any, ...], changes: Changes, location: KeyPath) -> list[Any]:
    new_entries = list(entries)
    by_position = _by_child(changes)
    for position, inner_changes in by_position.items():
        if not isinstance(position, int) or not 1 <= position <= len(entries):
            cause = f"no such entry. {key_text(location)} is a list, with the entries [1] to [{len(entries)}]."
            raise NoSuchKey(key_text((*location, position)), cause)
        new_entries[position - 1] = changed(entries[position - 1], inner_changes, (*location, position))

    if all(isinstance(entry, Real) for entry in new_entries):
        unvaried = [index for index in range(len(entries)) if index + 1 not in by_position]
        is_generator_row = len(location) == 2 and str(location[0]).endswith("_generator")
        if location[-1] in PROBABILITY_KEYS:
            _restore_total_probability(new_entries, unvaried)
        elif is_generator_row:
            _restore_row_sum(new_entries, unvaried, diagonal=int(location[1]) - 1)
    return new_entries


def _restore_total_probability(probabilities: list[float], unvaried: list[int]) -> None:
    """Scale the entries with the indices `unvaried` in place, so that all sum to 1."""
    unvaried_total = sum(probabilities[index] for index in unvaried)
    if not unvaried_total:
        return
    varied_total = sum(entry for index, entry in enumerate(probabilities) if index not in unvaried)
    remainder = max(1 - varied_total, 0)
    for index in unvaried:
        probabilities[index] *= remainder / unvaried_total


def _restore_row_sum(rates: list[float], unvaried: list[int], diagonal: int) -> None:
    """Set the diagonal entry of a generator's row in place, so that the row sums to 0, unless it is varied itself."""
    if diagonal in unvaried:
        rates[diagonal] = -sum(rates[:diagonal] + rates[diagonal + 1 :])
