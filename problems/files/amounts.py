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
# The signs around the digits. A closing ",-" stands for no cents.
WRAPPED = re.compile(
    rf"(?P<before>[(+{re.escape(MINUS_SIGNS)}]?)\s*+(?P<prefix>{CURRENCY})?\s*+(?P<sign>[(+{re.escape(MINUS_SIGNS)}]?)\s*+"
    rf"(?P<digits>[.,]?\d(?:[\d.,{GROUP_MARKS}]*\d)?(?:\.(?![-–]))?(?:[eE][+-]?\d+)?)(?:[.,][-–]{{1,2}})?"
    rf"\s*+(?P<after>[){re.escape(MINUS_SIGNS)}]?)\s*+(?P<suffix>{CURRENCY})?(?P<last>\)?)"
)


def _digits_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    mark = f"[{thousands}{GROUP_MARKS}]"
    indian = r"\d\d?(?:,\d\d)+,\d{3}|" if thousands == "," else ""
    whole = rf"\d*|(?!0)(?:{indian}\d{{1,3}}(?:{mark}\d{{3}})+)"
    # After "1 234" a comma is the decimal mark, not another thousands separator.
    unmixed = rf"(?!.*[{GROUP_MARKS}].*[{thousands}])"
    return re.compile(rf"{unmixed}(?:{whole})(?:[{decimal}]\d*)?(?:[eE][+-]?\d+)?")


DIGITS = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}
TO_PLAIN = {
    ".": str.maketrans("", "", "," + GROUP_MARKS),
    ",": str.maketrans(",", ".", "." + GROUP_MARKS),
}


class Amount(NamedTuple):
    value: float
    currency: str = ""


def parse_amount(cell: Cell, decimal: str) -> Amount | None:
    """The cell's amount with this decimal mark, or None if it holds none."""
    if not isinstance(cell, str):
        return Amount(cell)
    text = cell.strip()
    if len(text) > LONGEST_AMOUNT or not (found := WRAPPED.fullmatch(text)):
        return None
    before, prefix, sign, digits, after, suffix, last = found.groups("")
    signs = before + sign + after + last
    if not DIGITS[decimal].fullmatch(digits) or signs not in ("", "+", "()", *MINUS_SIGNS):
        return None
    value = float(digits.translate(TO_PLAIN[decimal]))
    return Amount(value if signs in ("", "+") else -value, prefix + suffix)


def parse_alike(cells: Sequence[Cell], decimal: str) -> list[float] | None:
    """The fast way to the values of texts that differ from the first in their digits alone; else None."""
    first = cells[0]
    if not isinstance(first, str) or not parse_amount(first, decimal) or not (found := WRAPPED.search(first)):
        return None
    before, after = first[: found.start("digits")], first[found.end("digits") :]
    one = parse_amount(f"{before}1{after}", decimal)
    if not one or one.value != 1:
        return None
    texts = [cell.removeprefix(before).removesuffix(after) for cell in cells if isinstance(cell, str)]
    is_alike = len(texts) == len(cells) and max(map(len, texts)) <= LONGEST_AMOUNT
    if not (is_alike and all(text[:1].isdigit() for text in texts) and all(map(DIGITS[decimal].fullmatch, texts))):
        return None
    return list(map(float, "\n".join(texts).translate(TO_PLAIN[decimal]).split("\n")))


def is_number(cell: Cell) -> bool:
    return bool(parse_amount(cell, ".") or parse_amount(cell, ","))


def settled_decimal(cells: Iterable[Cell]) -> str | None:
    """The decimal mark of the first cell that reads in one way only, as 1,5 does and 1,500 does not."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            point, comma = parse_amount(cell, "."), parse_amount(cell, ",")
            if bool(point) != bool(comma):
                return "." if point else ","
    return None
