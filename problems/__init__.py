"""Models of risk theory, solved by `ie_solver` for any law of the claims.

The names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from problems.distributions import Size
    from problems.errors import InputError
    from problems.keys import NonNegative, Positive
    from problems.loading import load
    from problems.models import (
        AdditionalFunds,
        BankDeposit,
        CramerLundberg,
        FundHysteresis,
        FundPoissonPayouts,
        FundRelay,
        MarkovClaims,
        PolicyArrivals,
        Renewal,
        RiskyInvestment,
        RuinModel,
        StochasticPremiums,
        Surplus,
    )
    from problems.result import Result

__all__ = [
    "AdditionalFunds",
    "BankDeposit",
    "CramerLundberg",
    "FundHysteresis",
    "FundPoissonPayouts",
    "FundRelay",
    "InputError",
    "MarkovClaims",
    "NonNegative",
    "PolicyArrivals",
    "Positive",
    "Renewal",
    "Result",
    "RiskyInvestment",
    "RuinModel",
    "Size",
    "StochasticPremiums",
    "Surplus",
    "load",
]

_HOMES = {
    "InputError": "errors",
    "NonNegative": "keys",
    "Positive": "keys",
    "Result": "result",
    "Size": "distributions",
    "load": "loading",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES.get(name, 'models')}"), name)


def __dir__() -> list[str]:
    return __all__
