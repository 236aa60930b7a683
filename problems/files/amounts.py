"""Sums of money as people write them."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

Cell = str | float  # only a workbook has floats

# A list, since any three letters would make amounts of policy numbers such as POL123.
CURRENCY = (
    r"(?:US|AU?|CA?|NZ|HK|S|R)?\$|[¢£¤¥฿\u20a0-\u20c0￥円元]|(?i:d?kr|fr|sfr|rs|zł|kč|ft|lei|лв|руб|грн|euros?)\.?|"
    r"(?i:AED|ARS|AUD|BGN|BRL|CAD|CHF|CLP|CNY|COP|CZK|DKK|EGP|EUR|GBP|HKD|HUF|IDR|ILS|INR|ISK|JPY|KES|KRW|MXN|"
    r"MYR|NGN|NOK|NZD|PHP|PLN|RMB|RON|RUB|SAR|SEK|SGD|THB|TRY|TWD|UAH|USD|VND|ZAR)"
)
LONGEST_AMOUNT = 200  # characters, padding included; the patterns take quadratic time on a long run of spaces
MINUS_SIGNS = "-−–"
GROUP_MARKS = " \u00a0\u2007\u2009\u202f'’"
# The digits of an amount, with the signs and the currency around them. A closing ",-" stands for no cents.
WRAPPED = re.compile(
    rf"(?P<before>[(+{re.escape(MINUS_SIGNS)}]?)\s*+(?P<prefix>{CURRENCY})?\s*+(?P<sign>[(+{re.escape(MINUS_SIGNS)}]?)\s*+"
    rf"(?P<digits>[.,]?\d(?:[\d.,{GROUP_MARKS}]*\d)?(?:\.(?![-–]))?(?:[eE][+-]?\d+)?)(?:[.,][-–]{{1,2}})?"
    rf"\s*+(?P<after>[){re.escape(MINUS_SIGNS)}]?)\s*+(?P<suffix>{CURRENCY})?(?P<last>\)?)"
)


def _digits_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    """Digits with this decimal mark, which may be grouped in thousands, or in the Indian way as 12,34,567."""
    mark = f"[{thousands}{GROUP_MARKS}]"
    indian = r"\d\d?(?:,\d\d)+,\d{3}|" if thousands == "," else ""
    whole = rf"\d*|(?!0)(?:{indian}\d{{1,3}}(?:{mark}\d{{3}})+)"
    # After "1 234" a comma is the decimal mark, not another thousands separator.
    unmixed = rf"(?!.*[{GROUP_MARKS}].*[{thousands}])"
    return re.compile(rf"{unmixed}(?:{whole})(?:[{decimal}]\d*)?(?:[eE][+-]?\d+)?")


# By the decimal mark: what the digits may look like, and how to turn them into what `float` reads.
DIGITS = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}
TO_PLAIN = {
    ".": str.maketrans("", "", "," + GROUP_MARKS),
    ",": str.maketrans(",", ".", "." + GROUP_MARKS),
}


class Amount(NamedTuple):
    """A sum of money, with its currency as it was written."""

    value: float
    currency: str = ""


def parse_amount(cell: Cell, decimal: str) -> Amount | None:
    """The cell's amount with this decimal mark, or None if it holds none. Brackets mean a negative amount."""
    if not isinstance(cell, str):
        return Amount(cell)
    text = cell.strip()
    if len(text) > LONGEST_AMOUNT:
        return None
    match = WRAPPED.fullmatch(text)
    if not match:
        return None
    before, prefix, sign, digits, after, suffix, last = match.groups("")
    signs = before + sign + after + last
    if not DIGITS[decimal].fullmatch(digits) or signs not in ("", "+", "()", *MINUS_SIGNS):
        return None
    value = float(digits.translate(TO_PLAIN[decimal]))
    return Amount(value if signs in ("", "+") else -value, prefix + suffix)


def parse_alike(cells: Sequence[Cell], decimal: str) -> list[float] | None:
    """The fast way to the values of texts that differ from the first in their digits alone; else None."""
    first = cells[0]
    if not isinstance(first, str) or not parse_amount(first, decimal):
        return None
    match = WRAPPED.search(first)
    if not match:
        return None
    before = first[: match.start("digits")]
    after = first[match.end("digits") :]
    # What surrounds the digits must not change their value, as a minus sign would.
    one = parse_amount(f"{before}1{after}", decimal)
    if not one or one.value != 1:
        return None

    texts = [cell.removeprefix(before).removesuffix(after) for cell in cells if isinstance(cell, str)]
    if len(texts) != len(cells) or max(map(len, texts)) > LONGEST_AMOUNT:
        return None
    if not all(text[:1].isdigit() for text in texts) or not all(map(DIGITS[decimal].fullmatch, texts)):
        return None
    plain_texts = "\n".join(texts).translate(TO_PLAIN[decimal]).split("\n")
    return list(map(float, plain_texts))


def is_number(cell: Cell) -> bool:
    """Whether the cell holds an amount, with either decimal mark."""
    return bool(parse_amount(cell, ".") or parse_amount(cell, ","))


def settled_decimal(cells: Iterable[Cell]) -> str | None:
    """The decimal mark of the first cell that reads in one way only, as 1,5 does and 1,500 does not."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            with_point = parse_amount(cell, ".")
            with_comma = parse_amount(cell, ",")
            if bool(with_point) != bool(with_comma):
                return "." if with_point else ","
    return None
