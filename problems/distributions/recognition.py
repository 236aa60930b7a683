"""Laws that have closed forms, but are given under another name."""

from typing import Any

from ie_solver import Law
from problems.distributions.continuous import Gamma, Weibull
from problems.distributions.foreign import Foreign
from problems.distributions.signed import Normal, SignedUniform


def scipy_source(law: Law) -> Any:
    """The scipy law behind `law`, or None."""
    source = law.source if isinstance(law, Foreign) else getattr(law, "law", None)
    return source if hasattr(source, "support") else None


def recognised(law: Law) -> Any:
    """The `Gamma` law that `law` is under another name, or else `law` itself."""
    if isinstance(law, Weibull) and law.shape == 1:
        return Gamma.from_keys({"shape": 1, "scale": law.scale})
    source = scipy_source(law)
    family = _family_name(source)
    if family not in ("expon", "gamma", "erlang", "chi2") or source.support()[0] != 0:
        return law
    shape = _gamma_shape(family, source)
    return Gamma.from_keys({"shape": shape, "scale": source.mean() / shape})


def recognised_signed(law: Law) -> Any:
    """The `Normal`, `Uniform` or `Gamma` law that `law` is under another name, or else `law` itself."""
    source = scipy_source(law)
    family = (_family_name(source) or type(source).__name__).lower()  # A random-variable object has only its class.
    if family in ("norm", "normal", "standardnormal"):
        sd = source.std() if hasattr(source, "std") else source.standard_deviation()
        return Normal.from_keys({"mean": source.mean(), "sd": sd})
    if family == "uniform":
        low, high = source.support()
        return SignedUniform.from_keys({"low": low, "high": high})
    return recognised(law)


def _family_name(source: Any) -> Any:
    """The name of a frozen scipy law's family, or None."""
    return getattr(getattr(source, "dist", None), "name", None)


def _gamma_shape(family: str, frozen: Any) -> float:
    if family == "expon":
        return 1.0
    keyword = "df" if family == "chi2" else "a"
    parameter = frozen.args[0] if frozen.args else frozen.kwds[keyword]
    return parameter / 2 if family == "chi2" else parameter
