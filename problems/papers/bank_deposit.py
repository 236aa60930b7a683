"""Bondarev and Zhmykhova: premiums arrive at random, and the capital earns interest."""

import math

import numpy as np

from problems.papers.computing import build, exponential, panel, scalar, up_to
from problems.papers.items import (
    Figure,
    PaperTable,
    Topic,
    beside_printed,
)
from problems.ruin import BankDeposit
from problems.ruin.formulas.bank_deposit import log_ruin

CAPITAL = 1000
PRINTED_SURVIVAL = "0.9867"


def _model(mean_claim: float = 1 / 5, mean_premium: float = 1 / 4) -> BankDeposit:
    sizes = {"claim_size": exponential(mean_claim), "premium_size": exponential(mean_premium)}
    return build(BankDeposit, claim_intensity=0.5, premium_intensity=0.8, interest=0.2, **sizes)


def _ruin_text(model: BankDeposit) -> str:
    """The ruin probability from `CAPITAL`. It is far below the smallest float, so it is written from its logarithm."""
    decimal_logarithm = log_ruin(model, np.array([CAPITAL])).value.item() / math.log(10)
    exponent, fraction = divmod(decimal_logarithm, 1)
    return f"{10**fraction:.2f}e{exponent:.0f}"


def example() -> PaperTable:
    """The paper's one printed number, which is wrong however its parameters are read."""
    model = _model()
    survival = 1 - scalar(model.solve("ruin", CAPITAL))
    rows = [(f"survival from the capital {CAPITAL}", PRINTED_SURVIVAL, survival)]

    enough_capital = scalar(model.solve("required-capital", 1 - float(PRINTED_SURVIVAL)))
    rates_exchanged = _model(mean_claim=1 / 4, mean_premium=1 / 5)
    rates_as_means = _model(mean_claim=5, mean_premium=4)
    remark = (
        f"The printed value is wrong. The capital is 5000 mean claims, and ruin has the chance {_ruin_text(model)}; "
        f"a capital of {enough_capital:.5g} already survives with {PRINTED_SURVIVAL}. The paper's closed form keeps a "
        "solution that grows exponentially, and has a wrong index in its Whittaker functions. Other readings do not "
        f"help: ruin has the probability {_ruin_text(rates_exchanged)} with the two rates exchanged, and "
        f"{_ruin_text(rates_as_means)} if 5 and 4 are means."
    )
    return beside_printed("Example", "claims at the rate 5, premiums at the rate 4, interest 0.2", rows, remark)


def corrected() -> PaperTable:
    """The solution of the paper's equation 3, beside the corrected closed form."""
    model = _model()
    capitals = [0, 0.1, 0.5, 1, 2, 5]
    solution = model.solve("ruin", capitals, atol=0)
    formula = model.approximate("ruin", capitals, approximation="closed-form")
    header = ("capital", "solution", "closed-form")
    rows = list(zip(capitals, solution.value, formula.value, strict=True))
    return PaperTable("Theorem 2", "ruin, by equation 3 and the corrected formula", header, rows)


def figure() -> Figure:
    """The ruin probability of the example, beside the corrected closed form."""
    panels = [panel("interest 0.2", _model(), up_to(5), "closed-form").on_log_scale()]
    return Figure("Ruin curve", "the paper's example", panels, "The paper has no figure.")


TOPIC = Topic(
    "bank-deposit",
    "bondarev-zhmykhova",
    "Bondarev and Zhmykhova: random premiums, and capital on deposit",
    (example, corrected),
    (figure,),
)
