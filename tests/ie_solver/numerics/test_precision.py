"""Extra digits without long doubles."""

import math
from pathlib import Path

import numpy as np

import ie_solver
import problems
from ie_solver.numerics.precision import running_sums


def test_running_sums_are_right_to_the_last_bit():
    terms = np.random.default_rng(0).lognormal(0, 6, 3000)
    exact = np.array([math.fsum(terms[: count + 1]) for count in range(len(terms))])
    assert np.all(np.abs(running_sums(terms) - exact) <= np.spacing(exact))
    assert np.any(np.abs(np.cumsum(terms) - exact) > np.spacing(exact))


def test_no_source_file_uses_long_doubles():
    files = [file for package in (ie_solver, problems) for file in Path(package.__file__).parent.rglob("*.py")]
    assert files
    assert not [file.name for file in files if "longdouble" in file.read_text(encoding="utf-8")]
