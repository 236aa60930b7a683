"""Ruin with exponential sizes, where the capital earns interest."""

import mpmath as mp

from benchmarks.audit.oracles.digits import OracleError
from benchmarks.audit.oracles.laws import Real, root

TILT = 0.25  # Of the hyperbola, towards the side on which exp(−level·s) decays.
HALVINGS = 9
SETTLED = 1e-12  # A halved step squares the trapezoids' error.
NEGLIGIBLE = 1e-26


def segerdahl(intensity: float, mean: float, premium: float, interest: float, capital: float) -> Real:
    """Segerdahl (1942), with Γ(k, z) as a gamma variable's tail."""
    shape, start = mp.mpf(intensity) / interest, mp.mpf(premium) / interest / mean
    return _gamma_gap(shape, 0, 1, start + mp.mpf(capital) / mean) / _gamma_gap(shape + 1, 0, 1, start)


def deposit_ruin(claims: Real, premiums: Real, ratio: Real, capitals: list[Real]) -> list[Real]:
    """In mean claims. `claims` and `premiums` are intensities over the interest, and `ratio` is the mean premium."""
    whole = _gamma_gap(claims + 1, premiums, ratio, 0)
    return [_gamma_gap(claims, premiums, ratio, capital) / whole for capital in capitals]


def _gamma_gap(first: Real, second: Real, ratio: Real, level: Real) -> Real:
    """P(Γ_first − ratio·Γ_second > level), for gamma variables of these shapes.

    The transform is inverted by trapezoids on a hyperbola through its saddle point.
    """
    if not level and first + second < 20:  # The transform decays too slowly.
        return mp.betainc(second, first, 0, 1 / (1 + ratio), regularized=True)
    if not second and first < 20:
        return mp.gammainc(first, level, regularized=True)
    saddle = root(lambda s: first / (1 - s) - second * ratio / (1 + ratio * s) - level - 1 / s, 1e-12, 1)
    width = (first / (1 - saddle) ** 2 + second * (ratio / (1 + ratio * saddle)) ** 2 + saddle**-2) ** -0.5
    width = min(width, 1 - saddle)

    def integrand(t: Real) -> Real:
        cosh, sinh = mp.cosh(t), mp.sinh(t)
        s = saddle + width * mp.mpc(TILT * (cosh - 1), sinh)
        return (
            mp.exp(-first * mp.log(1 - s) - second * mp.log(1 + ratio * s) - level * s) * mp.mpc(TILT * sinh, cosh) / s
        )

    step, total = mp.mpf(1) / 4, integrand(0).imag / 2
    found = []
    for halving in range(HALVINGS):
        place, term = step, mp.inf
        while abs(term) > NEGLIGIBLE * abs(total):
            term = integrand(place)
            total, place = total + term.imag, place + step * (2 if halving else 1)
        found.append(total * step * width / mp.pi)
        if halving and abs(found[-2] / found[-1] - 1) < SETTLED:
            return found[-1]
        step /= 2
    raise OracleError("the inversion of the gamma variables does not settle")
