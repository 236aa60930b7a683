import math
import re
from xml.etree import ElementTree

import pytest
from scipy import stats

import problems
from ie_solver import Derivative, Jump
from problems.distributions.catalogue import as_distribution
from problems.funds import report as fund
from problems.loading import MODELS, example_file
from problems.policies import report as policies
from problems.report import evidence
from problems.report.blocks import Caution, Formula
from problems.report.case import Settings
from problems.report.laws import quantile, size_laws
from problems.report.page import case_of
from problems.report.reproduction import reproduction
from problems.report.typesetting import format_estimate, typeset
from problems.results.table import Table
from problems.ruin import report as ruin

EXPONENTIAL = {"dist": "exponential", "mean": 1}


def case(source, **settings):
    return case_of(problems.load(example_file(source) if isinstance(source, str) else source), Settings(**settings))


def only(kind, blocks):
    return [block for block in blocks if isinstance(block, kind)]


def formulas(blocks):
    trees = (ElementTree.fromstring(f"<math>{''.join(block.pieces)}</math>") for block in only(Formula, blocks))
    return ["".join(tree.itertext()) for tree in trees]


@pytest.mark.parametrize("name", sorted(MODELS))
def test_every_model_has_words_and_an_equation(name):
    blocks = list(case(name).model._report_plan().sections["The model"](case(name)))
    assert blocks[0].text == MODELS[name]._story and formulas(blocks)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("additional-funds", "Gf(u)=10f′(u)+4[𝔼f(u+X−Y)−f(u)]"),
        ("bank-deposit", "Gf(u)=0.2uf′(u)+0.8[𝔼f(u+X)−f(u)]+0.5[𝔼f(u−Y)−f(u)]"),
        ("risky-investment", "Gf(u)=0.045u²f″(u)+(1.5+0.15u+0.05u²)f′(u)+[𝔼f(u−X)−f(u)]"),
        ("stochastic-premiums", "Gf(u)=A1f(u)+A2[𝔼f(u+X)−f(u)]+A3[𝔼f(u−Y)−f(u)]"),
    ],
)
def test_the_equation_is_the_papers(name, expected):
    assert formulas(ruin.the_model(case(name)))[-1] == expected


def test_a_users_own_class_is_not_taken_for_its_parent():
    class Taxed(problems.CramerLundberg):
        """Premiums are taxed."""

        def generator(self):
            return Derivative() * (lambda x: 2 + 0 * x) + 0.5 * Jump(-self.claim_size)

    own = case_of(Taxed(claim_intensity=1, claim_size=EXPONENTIAL, loading=0.1), Settings())
    blocks = list(ruin.the_model(own))
    assert blocks[0].text.endswith("Taxed. Premiums are taxed.")
    assert formulas(blocks)[-1] == "Gf(u)=a1(u)f′(u)+0.5[𝔼f(u−X)−f(u)]"
    assert only(Table, blocks)[1].rows[-1] == ["net", "–", "–", "1.5"]
    assert "built in Python" in next(reproduction(own)).text


@pytest.mark.parametrize("law", [stats.lognorm(2, scale=1e-40), stats.norm(-1e9, 1e8), stats.poisson(3)])
@pytest.mark.parametrize("share", [0.5, 0.001])
def test_quantiles(law, share):
    assert quantile(as_distribution(law), share) == pytest.approx(law.isf(share), rel=1e-8)


def test_numbers_are_typeset_with_the_digits_that_are_known():
    assert [format_estimate(1234567.89, 0.1), format_estimate(-0.123456, 4e-4), format_estimate(7.1e-6, 1e-12)] == [
        "1,234,600",
        "−0.123",
        "7.1000×10⁻⁶",
    ]
    assert [format_estimate(math.inf, 0), format_estimate(1e-20, 1e-9), typeset("1e-06")] == ["∞", "<1.1×10⁻⁹", "10⁻⁶"]


def test_a_fund_is_insolvent_as_often_as_the_closed_form_says():
    keys = {"income_intensity": 3, "income_size": EXPONENTIAL, "lower_threshold": 0, "upper_threshold": 5}
    hysteresis = case({"model": "fund-hysteresis", "loading": 0.1} | keys, at=[-5, 2, 10], paths=20_000)
    blocks = [block for section in fund.SECTIONS.values() if section is not size_laws for block in section(hysteresis)]
    rows = [list(row) for table in only(Table, blocks) for row in table.rows]
    assert ["share of the time the fund is insolvent", "40.30%"] in rows  # Bublik (2014), figure 3.2.
    assert not only(Caution, blocks)


def test_a_portfolios_capital_meets_its_target():
    portfolio = case("policy-arrivals", horizon=10, target=0.0178)
    ((_, capital),) = only(Table, policies.required_capital(portfolio))[0].rows
    found = portfolio.model.solve("terminal-ruin", [float(capital)], horizon=10)
    assert found.value[0] == pytest.approx(0.0178, rel=1e-3)


def test_a_simulation_that_disagrees_is_a_caution(monkeypatch):
    classical = case({"model": "cramer-lundberg", "claim_intensity": 1, "claim_size": EXPONENTIAL, "loading": 1})
    other = classical.model.replace(loading=0.5)
    monkeypatch.setattr(ruin.RuinCase, "solve", lambda _, *question, **options: other.solve(*question, **options))
    (caution,) = only(Caution, evidence.simulation(classical, "ruin", classical.points[:1], "", horizon=5))
    assert re.search("more than 4 standard errors", caution.text)


def test_a_large_book_with_a_tiny_loading_is_simulated_for_a_bounded_time():
    keys = {"claim_intensity": 30_000, "claim_size": EXPONENTIAL, "loading": 0.002}
    book = case({"model": "cramer-lundberg"} | keys, paths=200)
    assert book.horizons == [0.1, 1, 10]
    assert [table.caption for table in only(Table, ruin.simulation(book))] == ["Ruin within 1: 200 paths, seed 1"]
