"""From bytes to text."""

import codecs
import re
import unicodedata

from problems.errors import InputError
from problems.files.disk import quoted

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The commonest first, which settles a tie.
CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1254, 1253, 1257, 1255, 1256, 932, 936, 949, 950)]
NOT_FOR_FILES = ("idna", "punycode", "unicode-escape", "raw-unicode-escape")  # codecs that rewrite plain text
SAMPLE_BYTES = 20_000  # holds any title and header, and keeps detection instant
CODE_FENCE = re.compile(r"```\w*(\n.*\n)```\s*", re.DOTALL)  # as copied from a README or a chat
CONTROL_CHARACTER = re.compile(r"[\x00-\x08\x0e-\x19]")


def folded(name: object) -> str:
    """A name without its letter case and spacing, for comparison."""
    return " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())


def decode(content: bytes, encoding: str | None = None, expected: str | None = None) -> str:
    """Decode a file, with a line feed for each line end. Bytes that are not understood become U+FFFD.

    Parameters
    ----------
    content : bytes
        The file's content.
    encoding : str, optional
        The encoding. A byte order mark overrides it. By default UTF-8 and UTF-16 are recognised.
    expected : str, optional
        A word near the top that helps to tell a code page, or "". Without it no code page is guessed.

    Raises
    ------
    InputError
        If the file is empty, binary or not in the encoding, or the encoding is unknown.
    """
    marked = next((name for mark, name in BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding
    text = _decode_as(content, encoding) if encoding else _decode_unmarked(content, expected)
    control = CONTROL_CHARACTER.search(text, 0, SAMPLE_BYTES)
    if control:
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"line {line} holds binary data, not text. Check the name, or save it again as UTF-8 text.")
    # DOS programs end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    fenced = CODE_FENCE.fullmatch(text)
    if fenced:
        text = fenced[1]  # starts with the line end, which keeps the line numbers
    if not text or text.isspace():
        raise InputError("is empty. Check that it was saved in full.")
    return text


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        if codecs.lookup(encoding).name in NOT_FOR_FILES:
            raise LookupError
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not {encoding} text. Save the file again as UTF-8.") from None
    except (LookupError, ValueError, TypeError):
        raise InputError(f'encoding {quoted(encoding)} is unknown. Try "utf-8" or "cp1252".') from None


def _decode_unmarked(content: bytes, expected: str | None) -> str:
    """The text of a file whose encoding is neither marked nor given."""
    sample = content[:SAMPLE_BYTES]
    # Digits and separators in UTF-16 have a zero in every other byte.
    even_zeros = sample[::2].count(0)
    odd_zeros = sample[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(sample) / 8:
        return content.decode("utf-16-be" if even_zeros > odd_zeros else "utf-16-le", errors="replace")
    try:
        return content.decode()
    except UnicodeDecodeError:
        # A replaced byte is harmless outside the claims, and is named as no number among them.
        page = "utf-8" if expected is None else _code_page(sample, folded(expected))
        return content.decode(page, errors="replace")


def _code_page(sample: bytes, expected: str) -> str:
    """The likeliest code page, among those in which the sample has the expected word."""
    from charset_normalizer import from_bytes

    pages = [page for page in CODE_PAGES if expected in folded(sample.decode(page, errors="replace"))]
    pages = pages or CODE_PAGES
    if "cp1250" in pages and re.search(rb"\b(?:z\xb3|K\xe8)", sample):  # zł and Kč
        return "cp1250"
    # A lone high byte is a Western accent or currency sign, and too little for detection to go on.
    if not re.search(rb"[\xc0-\xff]{3}|(?:[\x81-\x9f].){2}", sample):
        return pages[0]
    lines = b"\n".join(line for line in sample.splitlines() if not line.isascii())
    best = from_bytes(lines, cp_isolation=pages).best()
    return best.encoding if best else pages[0]
