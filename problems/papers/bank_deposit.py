"""Bondarev and Zhmykhova."""

import math
from dataclasses import replace

import numpy as np

from problems.papers.items import (
    Figure,
    Table,
    Topic,
    beside_printed,
    build,
    exponential,
    number,
    panel,
    up_to,
)
from problems.ruin import BankDeposit
from problems.ruin.formulas.bank_deposit import log_ruin

CAPITAL, SURVIVAL = 1000, "0.9867"


def _model(claim: float = 1 / 5, premium: float = 1 / 4) -> BankDeposit:
    sizes = {"claim_size": exponential(claim), "premium_size": exponential(premium)}
    return build(BankDeposit, claim_intensity=0.5, premium_intensity=0.8, interest=0.2, **sizes)


def _tiny_ruin(model: BankDeposit) -> str:
    """In decimal notation, since it is far below the smallest float."""
    exponent, fraction = divmod(log_ruin(model, np.array([CAPITAL])).value.item() / math.log(10), 1)
    return f"{10**fraction:.2f}e{exponent:.0f}"


def example() -> Table:
    model = _model()
    rows = [(f"survival from the capital {CAPITAL}", SURVIVAL, 1 - number(model.solve("ruin", CAPITAL)))]
    enough = number(model.solve("required-capital", 1 - float(SURVIVAL)))
    remark = (
        f"The printed value is wrong. The capital is 5000 mean claims, and ruin has the chance {_tiny_ruin(model)}; "
        f"a capital of {enough:.5g} already survives with {SURVIVAL}. The paper's closed form keeps a solution that "
        "grows exponentially, and has a wrong index in its Whittaker functions. Other readings do not help: ruin has "
        f"the probability {_tiny_ruin(_model(1 / 4, 1 / 5))} with the two rates exchanged, and "
        f"{_tiny_ruin(_model(5, 4))} if 5 and 4 are means."
    )
    return beside_printed("Example", "claims at the rate 5, premiums at the rate 4, interest 0.2", rows, remark)


def corrected() -> Table:
    model, at = _model(), [0, 0.1, 0.5, 1, 2, 5]
    solution, formula = model.solve("ruin", at, atol=0), model.approximate("ruin", at, approximation="closed-form")
    rows = list(zip(at, solution.value, formula.value, strict=True))
    return Table(
        "Theorem 2", "ruin, by equation 3 and the corrected formula", ("capital", "solution", "closed-form"), rows
    )


def figure() -> Figure:
    curves = replace(panel("interest 0.2", _model(), up_to(5), "closed-form"), logarithmic=True)
    return Figure("Ruin curve", "the paper's example", [curves], "The paper has no figure.")


TOPIC = Topic(
    "bank-deposit",
    "bondarev-zhmykhova",
    "Bondarev and Zhmykhova: random premiums, and capital on deposit",
    (example, corrected),
    (figure,),
)
