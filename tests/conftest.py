import importlib

import numpy as np


def pytest_addoption(parser):
    parser.addoption(
        "--plain-doubles",
        action="store_true",
        help="make numpy's long double a double, as on Windows and Apple Silicon",
    )


def pytest_configure(config):
    if config.getoption("--plain-doubles"):
        # These libraries build tables of numpy's types on import, so they come before the change.
        for library in ("numba", "scipy.signal", "scipy.stats"):
            importlib.import_module(library)
        np.longdouble, np.clongdouble = np.double, np.cdouble
