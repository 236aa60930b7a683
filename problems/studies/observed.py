"""The laws of observed sizes in a model, wherever they are nested."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from problems.distributions import Distribution
from problems.distributions.base import Difference, Negated
from problems.distributions.discrete import Empirical, Observed
from problems.errors import BadKey
from problems.keys import Keys


def with_observed(node: Any, substitute: Callable[[Observed], Distribution]) -> Any:
    """A model, law or list of them, with `substitute(law)` in place of each observed law in it.

    A part in which nothing changes stays the same object, and so keeps the tables that it has computed.
    """
    if isinstance(node, Observed):
        return substitute(node)
    old_children = _children(node)
    new_children = [with_observed(child, substitute) for child in old_children]
    if all(new is old for new, old in zip(new_children, old_children, strict=True)):
        return node
    return _rebuilt(node, new_children)


def _children(node: Any) -> list[Any]:
    """The values directly inside a model, a law or a list."""
    if isinstance(node, Keys):
        return list(node.given_keys().values())
    if isinstance(node, Difference):
        return [node.first, node.second]
    if isinstance(node, Negated):
        return [node.of]
    if isinstance(node, tuple | list):
        return list(node)
    return []


def _rebuilt(node: Any, children: list[Any]) -> Any:
    """A node like this one, with other children."""
    if isinstance(node, Keys):
        return node.from_keys(dict(zip(node.given_keys(), children, strict=True)))
    if isinstance(node, tuple | list):
        return children
    return type(node)(*children)


def observed_laws(node: Any) -> list[Observed]:
    """The observed laws in a model, a law or a list of them. A law that is used twice is listed twice."""
    if isinstance(node, Observed):
        return [node]
    return [law for child in _children(node) for law in observed_laws(child)]


def spare_claims_files(key: str, output: Path | None, model: Any) -> None:
    """Refuse to write over one of a model's claims files, under any of its names.

    Parameters
    ----------
    key : str
        The setting that names the output, for the message.
    output : Path or None
        The file that is to be written, if any.
    model : Model, law or list of them
        What may have read claims files.

    Raises
    ------
    BadKey
        If `output` is one of those files.
    """
    if output is None:
        return
    for law in observed_laws(model):
        with suppress(OSError):  # A file that does not exist cannot be overwritten.
            if isinstance(law, Empirical) and output.samefile(law.file):
                raise BadKey(key, f"{output.name} is a claims file of the model, and would be overwritten.")
