"""Which solver runs, what each one refuses, and that none passes over a term."""

import numpy as np
import pytest
from scipy import stats

import ie_solver as ie
import problems
from ie_solver.choosing import SOLVERS, SPECIAL

SMOOTH = {"dist": "gamma", "shape": 2.5, "scale": 0.4}
ODD_ATOMS = {"dist": "discrete", "values": [1, 2**0.5, np.pi], "probs": [0.5, 0.3, 0.2]}
SAMPLE = np.random.default_rng(1).lognormal(size=500)
WHOLE_STEPS = {"premium_intensity": 3, "premium_size": {"dist": "constant", "value": 1}}


def classical(claims, intensity=1):
    return problems.CramerLundberg(claim_intensity=intensity, claim_size=claims, loading=0.2)


def passage(operator, **keys):
    return ie.Equation(operator, **{"domain": (0, np.inf), "exterior": (1, 0)} | keys)


def walk():
    """Up by 1 at the rate 2, and down by 1 at the rate 1."""
    return 2 * ie.Jump(stats.randint(1, 2)) + ie.Jump(stats.randint(-1, 0))


@pytest.mark.parametrize(
    ("model", "options", "solver", "method"),
    [
        (classical(SMOOTH), {}, "march", "galerkin"),
        (classical(ODD_ATOMS), {}, "galerkin", "galerkin"),
        (classical(SAMPLE), {}, "transform", "transform"),
        (classical(SMOOTH, 100), {"horizon": 1}, "transform", "transform"),
        (classical(ODD_ATOMS), {"horizon": 5}, "seal", "seal"),
        (
            problems.StochasticPremiums(claim_intensity=1, claim_size={"dist": "constant", "value": 2}, **WHOLE_STEPS),
            {},
            "lattice",
            "lattice",
        ),
    ],
)
def test_the_result_names_its_solver_and_that_name_repeats_it(model, options, solver, method):
    chosen = model.solve("ruin", [0, 3.3], **options)
    assert (chosen.solver, chosen.method, chosen.converged) == (solver, method, True)
    named = model.solve("ruin", [0, 3.3], method=chosen.solver, **options)
    assert named.solver == solver
    assert np.all(np.abs(named.value - chosen.value) <= named.error + chosen.error)


def test_a_result_without_a_solve_names_what_gave_it():
    certain = problems.CramerLundberg(claim_intensity=1, claim_size=SMOOTH, loading=-0.1)
    result = certain.solve("ruin", [5])
    assert result.solver == "regime"
    assert certain.solve("ruin", [5], method=result.solver).value == result.value == 1


def test_jumps_on_a_lattice_keep_their_integral_term():
    """The memory acts as a discount, so it lowers the solution, which without it is 2^−(⌊x⌋ + 1)."""
    equation = passage(walk() - ie.Volterra(lambda x, t: 0.1 * np.exp(t - x)))
    solution = ie.solve(equation, tol=1e-6, at=[0.5, 2.5])
    assert solution.solver == "galerkin"
    plain = ie.solve(passage(walk()), at=[0.5, 2.5])
    assert plain.solver == "lattice"
    assert plain(2.5) == pytest.approx(1 / 8, rel=1e-12)
    points, weights = np.polynomial.legendre.leggauss(20)
    points, weights = (points + 1) / 4, weights / 4
    memory = 0.1 * (weights * np.exp(points - 0.5)) @ solution(points)
    assert 2 * solution(1.5) + 1 - 3 * solution(0.5) == pytest.approx(memory, abs=1e-5)


@pytest.mark.parametrize("solver", SPECIAL)
@pytest.mark.parametrize(
    "equation",
    [
        passage(walk() - ie.Volterra(0.1)),
        passage(walk() + (lambda x: 0.1 * x) * ie.Derivative()),
        passage(walk(), forcing=lambda x: np.exp(-x)),
        passage(walk(), domain=(0, 9)),
    ],
)
def test_a_special_solver_refuses_what_it_does_not_know(solver, equation):
    with pytest.raises(ie.EquationError, match=f"method: {solver} cannot solve this equation: it.* Leave the method"):
        ie.solve(equation, method=solver, at=[1.0])


def test_an_unknown_method_or_option_is_refused_with_the_choices():
    with pytest.raises(ie.EquationError, match=f"method: 'fft' is unknown. Choose from: {', '.join(SOLVERS)}"):
        ie.solve(passage(walk()), method="fft")
    with pytest.raises(ie.EquationError, match="degree: not an option of lattice"):
        ie.solve(passage(walk()), method="lattice", degree=4)


def test_a_special_solver_has_no_convergence_study():
    with pytest.raises(problems.InputError, match="method: transform has no convergence study"):
        classical(SMOOTH).convergence("ruin", [1], method="transform")
