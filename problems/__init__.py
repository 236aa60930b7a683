"""Models of risk theory, solved by `ie_solver` for any law of the claims.

The names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from problems.distributions import Distribution, Size
    from problems.errors import InputError
    from problems.funds import FundHysteresis, FundPoissonPayouts, FundRelay
    from problems.keys import NonNegative, Positive
    from problems.loading import load
    from problems.model import Model
    from problems.policies import PolicyArrivals
    from problems.report.page import Report
    from problems.results.result import Result
    from problems.ruin import (
        AdditionalFunds,
        BankDeposit,
        CramerLundberg,
        MarkovClaims,
        Renewal,
        RiskyInvestment,
        RuinModel,
        StochasticPremiums,
        Surplus,
    )
    from problems.simulation.question import Simulated
    from problems.studies.bootstrap import Bootstrapped
    from problems.studies.comparison import Comparison, Variation
    from problems.studies.sweep import Sweep

__all__ = [
    "AdditionalFunds",
    "BankDeposit",
    "Bootstrapped",
    "Comparison",
    "CramerLundberg",
    "Distribution",
    "FundHysteresis",
    "FundPoissonPayouts",
    "FundRelay",
    "InputError",
    "MarkovClaims",
    "Model",
    "NonNegative",
    "PolicyArrivals",
    "Positive",
    "Renewal",
    "Report",
    "Result",
    "RiskyInvestment",
    "RuinModel",
    "Simulated",
    "Size",
    "StochasticPremiums",
    "Surplus",
    "Sweep",
    "Variation",
    "load",
]

# The module in which each name that is no model stands. A model is found in its family.
_HOMES = {
    "Bootstrapped": "studies.bootstrap",
    "Comparison": "studies.comparison",
    "Distribution": "distributions",
    "InputError": "errors",
    "Model": "model",
    "NonNegative": "keys",
    "Positive": "keys",
    "Report": "report.page",
    "Result": "results.result",
    "Simulated": "simulation.question",
    "Size": "distributions",
    "Sweep": "studies.sweep",
    "Variation": "studies.comparison",
    "load": "loading",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    families = import_module(f"{__name__}.loading").FAMILIES
    return next(getattr(family, name) for family in families if name in family.__all__)


def __dir__() -> list[str]:
    return __all__
