"""The keys of a model file, in TOML or JSON."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any

from problems.errors import InputError
from problems.files.disk import MEGABYTE, naming, quoted, read_bytes
from problems.files.text import decode

MODEL_FILE_LIMIT = 10 * MEGABYTE  # a model takes a few hundred bytes, or some more with its claims inline
NESTING_LIMIT = 100  # a model has about five levels, and code that recurses fails near a thousand
TOO_DEEP = f"is nested more than {NESTING_LIMIT} levels deep. Check its brackets and dotted keys."
# Caught before parsing, since tomllib takes memory quadratic in the parts of a dotted key.
LONG_DOTTED_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{NESTING_LIMIT}}}""")
# A bracket opens a TOML table too, but there a bare name follows it.
JSON_START = re.compile(r"\s*(?:\{|\[\s*[\d{\]])")


def read_keys(path: Path) -> dict[str, Any]:
    """Read a model file: TOML or JSON by its suffix, or else by its content.

    Returns
    -------
    dict
        The keys at the top level, not yet checked against a model.

    Raises
    ------
    InputError
        If the file cannot be read or parsed. The message names the line where it can.
    """
    with naming(path):
        text = decode(read_bytes(path, MODEL_FILE_LIMIT))
        suffix = path.suffix.lower()
        is_json = suffix == ".json" or (suffix != ".toml" and JSON_START.match(text))
        try:
            keys = _parse_json(text) if is_json else _parse_toml(text)
            _check_letters(keys, text)
        except RecursionError:
            raise InputError(TOO_DEEP) from None
        except InputError:
            raise
        except ValueError:  # Python's limit on the digits of an integer
            raise InputError("holds a number with thousands of digits. Shorten it.") from None
        if not isinstance(keys, dict):
            raise InputError('the top level is not a table of keys. Write it as {"key": value, ...}.')
        _check_nesting(keys)
        return keys


def _parse_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_unique_keys)
    except json.JSONDecodeError as error:
        raise _syntax_error("JSON", text, error.lineno, error.msg.removesuffix(" at")) from None


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"the key {quoted(key)} is given twice. Keep one.")
        table[key] = value
    return table


def _parse_toml(text: str) -> dict[str, Any]:
    if LONG_DOTTED_KEY.search(text):
        raise InputError(TOO_DEEP)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        cause, _, place = str(error).rpartition(" (at ")
        match = re.match(r"line (\d+)", place)
        line = int(match[1]) if match else text.rstrip().count("\n") + 1
        raise _syntax_error("TOML", text, line, cause) from None


def _syntax_error(language: str, text: str, line: int, cause: str) -> InputError:
    """The parser's complaint, with advice on the likeliest slip in that line."""
    source = text.split("\n")[line - 1]
    if "\ufffd" in source.partition("#")[0]:
        fix = "Save the file again as UTF-8."
    elif re.search("[“”„‘’]", source):
        fix = 'Use straight quotes (").'
    elif re.search(r"[^\S \t]|[\u200b\ufeff]", source):
        fix = "Retype its spaces: it holds a no-break space or an invisible character."
    elif language == "JSON" and re.search(r"^\s*(//|#|/\*)|,\s*[}\]]|^\s*[}\]]", source):
        fix = "JSON allows no comments, and no comma after the last item."
    elif "\\" in source:
        fix = "Write a path with / in place of \\."
    elif re.search(r"[=:]\s*\d+,\d", source):
        fix = "Write numbers with a decimal point and no thousands separator."
    else:
        fix = "Correct it or the line before."
    return InputError(f"line {line} is not valid {language}: {cause}, in {quoted(source)}. {fix}")


def _check_letters(keys: Any, text: str) -> None:
    """Refuse a code page outside comments, where a wrong guess would change a name or a path."""
    if "\ufffd" in repr(keys):
        lines = enumerate(text.split("\n"), 1)
        places = (f"line {number}" for number, line in lines if "\ufffd" in line.partition("#")[0])
        place = next(places, "a value")
        raise InputError(f"{place} has letters that are not UTF-8. Save the file again as UTF-8.")


def _check_nesting(keys: dict[str, Any]) -> None:
    """Refuse keys that are nested too deeply. It goes level by level, so as not to recurse itself."""
    level: list[Any] = [keys]
    for _ in range(NESTING_LIMIT):
        members = (parent.values() if isinstance(parent, dict) else parent for parent in level)
        level = [child for children in members for child in children if isinstance(child, dict | list)]
    if level:
        raise InputError(TOO_DEEP)
