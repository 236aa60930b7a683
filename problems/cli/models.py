"""The command `models`."""

import inspect
import re
from typing import TYPE_CHECKING, Annotated

import typer

from problems.cli.output import DONE

if TYPE_CHECKING:
    from problems.model import Model

# An entry of a numpydoc section: "name : type", and then its indented description.
DOCUMENTED_KEY = re.compile(r"^(?P<key>\w+) : .*\n(?P<description>(?: +.*\n?)+)", re.MULTILINE)


def models(name: Annotated[str | None, typer.Argument(help="A model's name.")] = None) -> int:
    """List the models, or describe one. The description is itself a model file to start from."""
    from problems.distributions import NAMED
    from problems.loading import MODELS, model_class

    if name is not None:
        print(_description(model_class(name)))
        return DONE
    lines = ["Models (`ie-solver models NAME > model.toml` gives a file to start from):"]
    lines += _listing({name: _summary(model) for name, model in sorted(MODELS.items())})
    lines += ["", "Distributions, as { dist = NAME, ... }:"]
    laws = {name: ", ".join(law.key_names()) for name, law in NAMED.items()}
    print("\n".join(lines + _listing(laws | {"any scipy.stats name": "its own parameters"})))
    return DONE


def _summary(model: "type[Model]") -> str:
    return (model.__doc__ or "").strip().partition("\n")[0]


def _key_meanings(model: "type[Model]") -> dict[str, str]:
    """The first sentence on each key, from the docstrings of the class and its bases."""
    meanings = {}
    for base in reversed(model.__mro__):
        for entry in DOCUMENTED_KEY.finditer(inspect.cleandoc(base.__doc__ or "")):
            description = " ".join(entry["description"].split())
            sentence = description.partition(". ")[0].removesuffix(".")
            meanings[entry["key"]] = sentence[:1].lower() + sentence[1:]
    return meanings


def _listing(entries: dict[str, str]) -> list[str]:
    width = max(map(len, entries))
    return [f"  {name:{width}}  {text}".rstrip() for name, text in entries.items()]


def _description(model: "type[Model]") -> str:
    from problems.loading import example_file

    meanings = _key_meanings(model)
    lines = [f"{model.name}. {_summary(model)}", "", "Keys:"]
    lines += _listing({key: meanings.get(key, "") for key in sorted(model.key_names())})
    quantities = {}
    for quantity in model.quantities:
        flags = [f"--at {quantity.points.name}"] if quantity.points else []
        flags += [f"--{option}" for option in quantity.options.key_names() if option != "penalty"]
        quantities[quantity.name] = quantity.summary + (f" ({', '.join(flags)})" if flags else "")
    lines += ["", "Quantities:", *_listing(quantities), *_approximations(model)]
    example = example_file(model.name)
    comments = "\n".join(f"# {line}".rstrip() for line in lines)
    return f"{comments}\n\n{example.read_text(encoding='utf-8').strip()}" if example.exists() else comments


def _approximations(model: "type[Model]") -> list[str]:
    from problems.core.formulas import formulas

    served: dict[str, list[str]] = {}
    for formula in formulas(model):
        served.setdefault(formula.name, []).append(formula.quantity)
    entries = {formula.name: f"{formula.summary} ({', '.join(served[formula.name])})" for formula in formulas(model)}
    return ["", "Approximations (--approximation NAME):", *_listing(entries)] if entries else []
