from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from problems.models import Model


def models(name: Annotated[str | None, typer.Argument(help="A model's name.")] = None) -> int:
    """List the models, or describe one. The description is itself a model file to start from."""
    from problems.distributions import NAMED
    from problems.loading import model_class
    from problems.models import MODELS

    if name is not None:
        print(_description(model_class(name)))
        return 0
    lines = ["Models (`ie-solver models NAME > model.toml` gives a file to start from):"]
    lines += _listing({name: _summary(model) for name, model in sorted(MODELS.items())})
    lines += ["", "Distributions, as { dist = NAME, ... }:"]
    laws = {name: ", ".join(law.key_names()) for name, law in NAMED.items()}
    print("\n".join(lines + _listing(laws | {"any scipy.stats name": "its own parameters"})))
    return 0


def _summary(model: "type[Model]") -> str:
    return (model.__doc__ or "").strip().partition("\n")[0]


def _listing(entries: dict[str, str]) -> list[str]:
    width = max(map(len, entries))
    return [f"  {name:{width}}  {text}".rstrip() for name, text in entries.items()]


def _description(model: "type[Model]") -> str:
    from problems.loading import example_file

    lines = [f"{model.name}. {_summary(model)}", "", "Keys:"]
    lines += _listing({key: KEYS.get(key, "") for key in sorted(model.key_names())})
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
    from problems.approximations import formulas

    served: dict[str, list[str]] = {}
    for formula in formulas(model):
        served.setdefault(formula.name, []).append(formula.quantity)
    entries = {formula.name: f"{formula.summary} ({', '.join(served[formula.name])})" for formula in formulas(model)}
    return ["", "Approximations (--approximation NAME):", *_listing(entries)] if entries else []


KEYS = {
    "claim_generator": "the generator of the chain that sets the claims' intensity, by rows",
    "claim_intensity": "claims per unit of time; with a generator, a list by state",
    "claim_size": "the distribution of a claim",
    "diffusion": "the volatility of a Brownian motion that is added to the capital; 0 if left out",
    "drift": "the expected return on the invested capital",
    "fund_size": "the distribution of the fund that comes with each claim",
    "interest": "the force of interest on the capital",
    "loading": "instead of premium_rate: the premium is (1 + loading) times the expected claims",
    "premium_generator": "the generator of the chain that sets the premiums' intensity, by rows",
    "premium_intensity": "premiums per unit of time; with a generator, a list by state",
    "premium_rate": "income per unit of time",
    "premium_size": "the distribution of a premium",
    "volatility": "the volatility of the return on the invested capital",
    "wait_time": "the phase-type distribution of the time between claims",
}
