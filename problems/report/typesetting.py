"""Numbers and keys as the report prints them."""

import math
import re
from decimal import Decimal

from problems.results.digits import justified, rounded_up
from problems.results.result import Result

DIGITS = 5
NUMBER_PATTERN = re.compile(r"\d+\.?\d*(e[+-]\d+)?")
SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# Between these a number is easier to read without an exponent.
SMALLEST_WRITTEN_OUT = 1e-4
LARGEST_WRITTEN_OUT = 1e13


def typeset(text: str) -> str:
    """A cell that holds numbers, as a book prints it: 12,350,000, 7.1×10⁻⁶, −∞, and a dash for a missing number."""
    if text == "-":
        return "–"
    text = NUMBER_PATTERN.sub(_typeset_number, text)
    return text.replace("inf", "∞").replace("-", "−").replace("nan", "–")


def _typeset_number(match: re.Match[str]) -> str:
    number = match[0]
    mantissa, _, exponent = number.partition("e")
    if not exponent or SMALLEST_WRITTEN_OUT <= float(number) < LARGEST_WRITTEN_OUT:
        return f"{Decimal(number):,f}"
    power = "10" + str(int(exponent)).translate(SUPERSCRIPTS)
    return power if mantissa == "1" else f"{mantissa}×{power}"


def format_exact(value: float, digits: int = 12) -> str:
    """A number that has no error to speak of, such as an input, with at most `digits` digits."""
    return typeset(f"{value:.{digits}g}")


def format_estimate(value: float, error: float, digits: int = DIGITS) -> str:
    """A computed number with the digits that its absolute error justifies, and at most `digits`."""
    if error == 0:
        return format_exact(value, digits)
    return typeset(justified(value, error, 10.0**-digits))


def format_error(error: float) -> str:
    """An error, rounded up to two digits."""
    return typeset(rounded_up(error))


def format_percent(value: float, error: float = 0.0) -> str:
    """A probability as a percentage, with at most four digits."""
    if not math.isfinite(value):
        return "–"
    return f"{format_estimate(100 * value, 100 * error, 4)}%"


def format_values(result: Result, least: float = 0.0) -> list[str]:
    """A cell for each value of a result. One that is surely smaller than `least`, but not 0, is shown as just that."""
    cells = []
    for value, error in zip(result.value, result.error, strict=True):
        is_negligible = 0 < abs(value) + error < least
        cells.append(f"<{format_exact(least)}" if is_negligible else format_estimate(value, error))
    return cells


def words(key: str) -> str:
    """The name of a key or a quantity, with spaces between its words."""
    return key.replace("_", " ").replace("-", " ")
