import numpy as np
import pytest

import problems
from problems.loading import example_file
from problems.studies.comparison.views import csv


def example(name):
    return problems.load(example_file(name))


def test_what_applies_is_compared_and_the_rest_explained():
    model = example("cramer-lundberg")
    study = model.compare("ruin", [100, 0])
    expected = model.approximate("ruin", [100, 0], approximation="de-vylder").value / study.solution.value - 1
    assert study.relative_errors["de-vylder"] == pytest.approx(expected)
    assert set(study.refused) == {"lundberg-bound", "cramer-lundberg", "closed-form"}
    assert "lundberg-bound needs claims with a light tail" in repr(study)


def test_a_formula_is_compared_where_it_holds():
    errors = example("markov-claims").compare("ruin", [0, 20], horizon=40, tol=1e-4).relative_errors["normal"]
    assert np.isnan(errors).tolist() == [True, False]


def test_a_solution_without_digits_gives_no_relative_error():
    assert np.isnan(example("markov-claims").compare("ruin", [1e5]).relative_errors["renyi"]).all()


def test_orders_in_the_loading():
    study = example("markov-claims").compare(vary={"loading": [0.01, 0.003]})
    orders = {name: found[-1] for name, found in study.orders.items()}
    assert np.isnan(orders.pop("closed-form"))
    second = {"small-loading-2", "renyi-2"}
    assert orders == pytest.approx({name: 2 if name in second else 1 for name in orders}, abs=0.03)
    for comparison in study.comparisons:
        assert comparison.solution.value[-1] / comparison.solution.value[0] == pytest.approx(0.01, rel=0.01)


def test_a_derived_loading_can_be_varied():
    study = example("stochastic-premiums").compare(at=[0], vary={"loading": [0.01, 0.001]})
    assert study.orders["small-loading"][-1] == pytest.approx(1, abs=0.03)
    assert study.remarks == ("The loading is set by scaling premium_intensity.",)


def test_the_premium_rate_replaces_the_loading_and_may_make_ruin_certain():
    study = example("markov-claims").compare("ruin", [10], vary={"premium_rate": [4, 5.5]})
    assert np.isnan(study.errors["renyi"]).tolist() == [True, False]
    assert study.refused["renyi"].startswith("at premium_rate 4 needs a chance of survival")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": "loading"}, "^vary: must map"),
        ({"vary": {"loadng": [1]}}, "Did you mean loading"),
        ({"vary": {"loading": []}}, "^vary: needs a flat list"),
        ({"vary": {"loading": [0.1, -2]}}, "^loading: must be greater"),
        ({"vary": {"claim_intensity": [1]}}, "is a list"),
        ({"quantity": "deficit-mean"}, "no approximation of deficit-mean"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(problems.InputError, match=message):
        example("markov-claims").compare(**arguments)


def test_plots_draw_every_approximation(tmp_path):
    model = example("markov-claims")
    for study in (
        model.compare("ruin", [0, 10, 50]),
        model.compare("ruin", [10], vary={"loading": [0.1, 0.2]}),
    ):
        labels = [text.get_text() for text in study.plot(tmp_path / "plot.png").legends[0].get_texts()]
        assert any(label.startswith("renyi-2") for label in labels)
        assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


def hysteresis(**keys):
    incomes = {"income_intensity": 3, "income_size": {"dist": "exponential", "mean": 1}}
    return problems.load({"model": "fund-hysteresis", "lower_threshold": 0, "upper_threshold": 5, **incomes, **keys})


def test_a_quantity_without_points_has_a_row_for_each_formula():
    study = hysteresis(loading=0.1).compare("mean-capital")
    assert study.relative_errors["small-loading"] == pytest.approx([2.5 / (37 / 12) - 1])
    assert repr(study).splitlines()[-2].split()[::2] == ["small-loading", "-0.189"]
    assert csv(study).startswith("value,error,small-loading,")
    with pytest.raises(problems.InputError, match=r"^plot: mean-capital is one number"):
        study.plot()


def test_a_loading_and_a_pair_of_payout_keys_replace_each_other():
    model = hysteresis(low_payout_rate=1, high_payout_rate=4)
    study = model.compare("insolvency-probability", vary={"loading": [0.01, 0.001]}, tol=1e-7)
    assert study.orders["small-loading"][-1] == pytest.approx(1, abs=0.05)
    assert "\nRelative error\n" in repr(study)
    (found,) = hysteresis(loading=0.1).compare("high-payout-probability", vary={"high_payout_rate": [3.9]}).comparisons
    assert found.approximations["closed-form"].value == pytest.approx([0.25])
