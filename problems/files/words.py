"""What a cell that is no number says: a column's name, a missing value or a total."""

import re
from collections.abc import Iterable

from problems.files.amounts import Cell, is_number
from problems.files.text import folded

YEAR = r"(?:19|20)\d\d"
CLAIM_WORD = re.compile(
    r"loss|claim|amount|size|severity|paid|incurred|cost|value|schaden|schäden|betrag|skade|skada|belø|belopp|"
    r"schade|bedrag|montant|sinistr|siniestr|import[eo]|valor|szkod|kwota|škod|částka|убыт|сумма|ущерб",
    re.IGNORECASE,
)
MISSING = re.compile(
    r"[#<].*[!?>]|#n/?\w|#name.*|err:\d+|[-+−]?(?:nan|inf|infinity)|n[./]?\s?[adv]\.?|k\.\s?a\.|null|none|nil|"
    r"true|false|missing|unknown|pending|open|error|tb[acd]|(?:no|not) .*",
    re.IGNORECASE,
)
TOTAL_WORD = (
    r"(?:(?:grand|sub)[ -]?)?total[set]?|sum|summe|summa|somme|suma|gesamt(?:summe|ergebnis)?|insgesamt|"
    r"totaal|i alt|razem|celkem|итого|всего|合計|合计|mean|average|median"
)
# Not "Total loss" or "Total Energies", which may describe a claim.
TOTAL = re.compile(rf"\W*(?:{TOTAL_WORD})(?: claims| losses| amount| général)?[\W\d]*(?:\(.{{,99}}\))?", re.IGNORECASE)
MENTIONS_TOTAL = re.compile(rf"\b(?:{TOTAL_WORD})\b", re.IGNORECASE)
NOT_CLAIMS = re.compile(r"(?:.*[ _])?(?:id|no|nr|number|index|row|year|jahr|date|datum|policy)\.?|#", re.IGNORECASE)


def is_blank(cell: Cell) -> bool:
    """Whether the cell is empty, or holds only spaces."""
    return isinstance(cell, str) and not cell.strip()


def is_year(cell: Cell) -> bool:
    """Whether the cell is a year from 1900 to 2099."""
    return bool(re.fullmatch(YEAR, spelled(cell)))


def spelled(cell: Cell) -> str:
    """The cell as its user sees it."""
    return cell.strip() if isinstance(cell, str) else f"{cell:.15g}"


def has_name(cells: Iterable[Cell], name: str) -> bool:
    """Whether one of the cells is the name, apart from letter case and spacing."""
    return folded(name) in map(folded, map(spelled, cells))


def is_label(cell: Cell) -> bool:
    """Whether the cell may name a column, unlike a number, a date, a damaged number or a missing value."""
    text = spelled(cell)
    if is_number(cell) or MISSING.fullmatch(text) or text.startswith("=") or not any(map(str.isalpha, text)):
        return False
    # The digits that names have: "Fire 2024", "Fire (1000 DKK)", "x1".
    rest = re.sub(rf"(?<!^)(?<!\d){YEAR}(?!\d)|\([^()]*\)|(?<=[^\W\d])\d\d?$", "", text)
    return bool(CLAIM_WORD.search(text)) or not any(map(str.isdigit, rest))
