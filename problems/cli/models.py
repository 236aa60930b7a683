"""The command `models`."""

from typing import TYPE_CHECKING, Annotated

import typer

from problems.cli.output import DONE

if TYPE_CHECKING:
    from problems.model import Model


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


def _listing(entries: dict[str, str]) -> list[str]:
    width = max(map(len, entries))
    return [f"  {name:{width}}  {text}".rstrip() for name, text in entries.items()]


def _description(model: "type[Model]") -> str:
    from problems.loading import example_file

    meanings = KEYS | OWN_KEYS.get(model.name.partition("-")[0], {})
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


KEYS = {
    "claim_generator": "the generator of the chain that sets the claims' intensity, by rows",
    "claim_intensity": "claims per unit of time; with a generator, a list by state",
    "claim_size": "the distribution of a claim",
    "claim_time": "with signing_time: the distribution of the time of a claim, as an independent mark",
    "diffusion": "the volatility of a Brownian motion that is added to the capital; 0 if left out",
    "drift": "the expected return on the invested capital",
    "fund_size": "the distribution of the fund that comes with each claim",
    "high_payout_factor": "multiplies a payout above the threshold",
    "high_payout_intensity": "payouts per unit of time in the high regime",
    "high_payout_rate": "money paid out per unit of time in the high regime",
    "income_generator": "the generator of the chain that sets the incomes' intensity, by rows",
    "income_intensity": "incomes per unit of time; with a generator, a list by state",
    "income_size": "the distribution of an income",
    "interest": "the force of interest on the capital",
    "link": "instead of policy_intensity: policies by the time t are the claims by the time t/link",
    "loading": "instead of premium_rate: the premium is (1 + loading) times the expected claims",
    "low_payout_factor": "multiplies a payout below the threshold",
    "low_payout_intensity": "payouts per unit of time in the low regime",
    "low_payout_rate": "money paid out per unit of time in the low regime",
    "lower_threshold": "payouts turn low when the capital falls below it",
    "payout_intensity": "payouts per unit of time",
    "payout_size": "the distribution of a payout",
    "policy_intensity": "new policies per unit of time",
    "premium_generator": "the generator of the chain that sets the premiums' intensity, by rows",
    "premium_intensity": "premiums per unit of time; with a generator, a list by state",
    "premium_rate": "income per unit of time",
    "premium_size": "the distribution of a premium",
    "signing_time": "with claim_time: the distribution of the time of signing, as an independent mark",
    "threshold": "payouts are high above it, and low below it",
    "upper_threshold": "payouts turn high when the capital rises above it",
    "volatility": "the volatility of the return on the invested capital",
    "wait_time": "the phase-type distribution of the time between claims",
}
# By the first word of a model's name.
OWN_KEYS = {
    "fund": {"loading": "instead of the low and high pair: payouts are (1 ∓ loading) times the mean income"},
    "policy": {"premium_rate": "what one policy pays per unit of time; with marks also a list, repeated in turn"},
}
