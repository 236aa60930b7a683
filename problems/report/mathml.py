"""Formulas as MathML, from a small notation of our own.

Spaces separate the symbols, as in "G ψ ( u ) = 0". A letter may carry a subscript (A₁, tₖ) or a mark (f′, u²).
"_" is a thin gap, and "__" a wide one.
"""

from unicodedata import normalize

from problems.report.blocks import Formula

SUBSCRIPT_CHARACTERS = "₀₁₂₃₄₅₆₇₈₉ₖ"
TO_SUBSCRIPT = str.maketrans("0123456789k", SUBSCRIPT_CHARACTERS)
THIN_GAP_EM = 0.17
WIDE_GAP_EM = 1.5


def formula(*pieces: str) -> Formula:
    """A formula in this module's notation. A line may break between its pieces."""
    return Formula(["".join(_element(symbol) for symbol in piece.split()) for piece in pieces])


def subscript(number: int) -> str:
    """A number in subscript characters."""
    return str(number).translate(TO_SUBSCRIPT)


def _element(symbol: str) -> str:
    if symbol[0].isdigit() or symbol == "∞":
        return f"<mn>{symbol}</mn>"
    if symbol[0].isalpha():
        return _identifier(symbol[0], symbol[1:])
    if symbol[0] == "_":
        width = THIN_GAP_EM if symbol == "_" else WIDE_GAP_EM
        return f'<mspace width="{width}em"></mspace>'
    # A sign at the start of a piece would otherwise be spaced as a prefix.
    form = ' form="infix"' if symbol in "+−=" else ""
    escaped = symbol.replace("<", "&lt;").replace(">", "&gt;")
    return f'<mo stretchy="false"{form}>{escaped}</mo>'


def _identifier(letter: str, suffix: str) -> str:
    if not suffix:
        return f"<mi>{letter}</mi>"
    if suffix[0] in SUBSCRIPT_CHARACTERS:
        index = normalize("NFKC", suffix)  # The same characters, not lowered.
        return f"<msub><mi>{letter}</mi><mi>{index}</mi></msub>"
    return f"<mi>{letter}</mi><mn>{suffix}</mn>"
