import pytest

import problems
from problems.papers import (
    TOPICS,
    bank_deposit,
    compute,
    find_topics,
    funds,
    markov_claims,
    moment_method,
    policy_arrivals,
    risky_investment,
    stochastic_premiums,
)
from problems.papers.items import AGREES, DIFFERS, NEAR, PaperTable, verdict


def column(table, name):
    return [row[table.header.index(name)] for row in table.rows]


@pytest.mark.parametrize(
    ("printed", "ours", "expected"),
    [
        ("2.44e-3", 2.446e-3, AGREES),
        ("0.003", 0.0033, AGREES),
        ("1.668e-3", 1.671e-3, NEAR),
        ("0.9867", 1.0, DIFFERS),
        (0.8, 0.8 + 1e-9, AGREES),
        (0.8, 0.801, NEAR),
        (0.8, float("nan"), DIFFERS),
    ],
)
def test_verdicts(printed, ours, expected):
    assert verdict(printed, ours) == expected


def test_topics_are_found_by_paper_author_or_name():
    assert find_topics(None) == list(TOPICS)
    assert find_topics("Bublik") == find_topics("bublik-2014") == list(TOPICS[:4])
    assert find_topics("bank-deposit") == find_topics("bondarev-zhmykhova") == [bank_deposit.TOPIC]
    with pytest.raises(problems.InputError, match=r"^paper: .*Did you mean bublik-2014"):
        find_topics("bublik-2015")


def test_table_1_1_matches_at_small_loadings_and_has_one_range_at_the_largest():
    table = markov_claims.table_1_1()
    assert table.verdicts[:4] == [DIFFERS] * 4
    assert DIFFERS not in table.verdicts[4:]
    assert [row[-1] for row in table.rows[:2]] == ["u ≤ 16"] * 2


def test_the_deposit_example_is_refuted():
    table = bank_deposit.example()
    assert table.verdicts == [DIFFERS]
    assert "1.12e-2167" in table.remark
    assert "1.0308" in table.remark


@pytest.mark.parametrize(
    "item", [stochastic_premiums.example_2_1, risky_investment.example_1, policy_arrivals.standards]
)
def test_right_formulas_agree(item):
    assert set(item().verdicts) == {AGREES}


@pytest.mark.parametrize(
    ("item", "printed", "computed"),
    [
        (funds.hysteresis_misprints, [2.454, 2.5, 0.01539], [1.285, 37 / 12, 0.01279]),
        (policy_arrivals.misprints, [8.199, 0.2195, 12.5], [15.25, 0.9619, 6.25]),
    ],
)
def test_misprints_show_their_effect(item, printed, computed):
    table = item()
    assert column(table, "printed") == pytest.approx(printed, rel=1e-3)
    assert column(table, "computed") == pytest.approx(computed, rel=1e-3)


def test_the_moment_method_solves_its_first_example():
    table = moment_method.example_4_1()
    for name in table.header[2:]:
        assert column(table, name) == pytest.approx([0.949393, 0.868788, 0.572354, 0.523760], abs=1e-6)


def test_a_formula_without_a_state_is_drawn_once():
    curves = markov_claims.TOPIC.figures[1]().panels[0].curves
    assert [curve.state for curve in curves] == [1, 2, 0, 1, 2]


def test_a_missed_tolerance_is_kept():
    def item():
        model = markov_claims.three_states(0.2)
        return PaperTable(
            "", "", ["ruin"], [model.approximate("ruin", 1, approximation="renyi", tol=1e-17, atol=0).value]
        )

    assert "was not reached" in compute(item).missed[0]
