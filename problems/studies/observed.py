"""The observed sizes in a model, wherever they are nested."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from problems.distributions import Distribution
from problems.distributions.base import Negated
from problems.distributions.difference import Difference
from problems.distributions.discrete import Empirical, Observed
from problems.errors import BadKey
from problems.keys import Keys


def with_observed(node: Any, swap: Callable[[Observed], Distribution]) -> Any:
    """A model or law with `swap(law)` for each observed law in it. Parts that do not change keep their tables."""
    if isinstance(node, Observed):
        return swap(node)
    parts: tuple[Any, ...]
    if isinstance(node, Keys):
        parts = tuple(node.given_keys().values())
    elif isinstance(node, Difference):
        parts = node.first, node.second
    elif isinstance(node, Negated):
        parts = (node.of,)
    else:
        parts = tuple(node) if isinstance(node, tuple | list) else ()
    swapped = [with_observed(part, swap) for part in parts]
    if all(new is old for new, old in zip(swapped, parts, strict=True)):
        return node
    if isinstance(node, Keys):
        return node.from_keys(dict(zip(node.given_keys(), swapped, strict=True)))
    return swapped if isinstance(node, tuple | list) else type(node)(*swapped)


def observed_laws(model: Any) -> list[Observed]:
    found: list[Observed] = []

    def note(law: Observed) -> Observed:
        found.append(law)
        return law

    with_observed(model, note)
    return found


def spare_claims_files(key: str, output: Path | None, model: Any) -> None:
    """Refuse an output that is one of the model's claims files, under any of its names."""
    for law in observed_laws(model):
        with suppress(OSError):
            if output is not None and isinstance(law, Empirical) and output.samefile(law.file):
                raise BadKey(key, f"{output.name} is a claims file of the model, and would be overwritten.")
