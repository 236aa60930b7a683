"""Numbers as text, with only the digits that their errors justify."""

import math

MAX_DIGITS = 15  # A float holds no more.
LOG_ROUNDING = 1e-9  # A tolerance of 1e-8 asks for 8 digits, however its logarithm is rounded.


def justified(value: float, error: float, tol: float = 0.0) -> str:
    """The value, rounded at the last place in which the error is at most half a unit.

    Parameters
    ----------
    value, error : float
        A number, and a bound on its absolute error.
    tol : float, optional
        A relative tolerance. Digits beyond it are dropped, since nobody asked for them.

    Returns
    -------
    str
        Such as "0.7358". It is "~7e-01" if only the order of magnitude is known, "<3.0e-16" if only a bound is,
        and "?" if nothing is.
    """
    if not math.isfinite(value):
        return str(value)
    if error == 0:
        return f"{value:.{MAX_DIGITS}g}"
    if not math.isfinite(error):
        return "?"
    if error >= abs(value) / 2:
        return f"<{rounded_up(abs(value) + error)}"

    first_place = math.floor(math.log10(abs(value)))
    last_place = math.ceil(math.log10(2 * error))
    digits = min(first_place - last_place + 1, MAX_DIGITS)
    if tol:
        requested_digits = math.ceil(-math.log10(tol) - LOG_ROUNDING)
        digits = min(digits, requested_digits)
    if digits < 1:
        return f"~{value:.0e}"
    text = f"{value:#.{digits}g}"  # "#" keeps trailing zeros, but also a bare decimal point.
    return text.replace(".e", "e").removesuffix(".")


def rounded_up(error: float) -> str:
    """An error with two digits, never less than the error itself."""
    if not 0 < error < math.inf:
        return f"{error:g}"
    nearest = f"{error:.1e}"
    if float(nearest) >= error:
        return nearest
    exponent = int(nearest.partition("e")[2])
    last_digit_unit = 10.0 ** (exponent - 1)
    return f"{float(nearest) + last_digit_unit:.1e}"


def point_text(point: float) -> str:
    """A number that the user gave, without the noise in the last digits of a float."""
    return f"{point:.12g}"
