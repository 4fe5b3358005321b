"""From a file to TOML's tables, whichever editor saved it."""

import json
import re
import tomllib
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epicore.errors import InputError

MAX_BYTES = 1_000_000

# Strings, then comments, then strings whose quotation marks a word processor has curled.
_PIECES = re.compile(
    r'''("""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|\'\'\'.*?(?:'{3,5}|\Z)|"(?:\\.|[^\\"\n])*+"?|'[^'\n]*+'?|#[^\n]*+'''
    r"""|[“”„]{3}.*?(?:[“”"]{3}|\Z)|[‘’]{3}.*?(?:[‘’']{3}|\Z)|[“”„][^“”"\n]*+[“”"]?|[‘’][^‘’'\n]*+[‘’']?)""",
    re.DOTALL,
)
_STRAIGHT = str.maketrans("“”„‘’", '"""\'\'')
_PASTED = str.maketrans(dict.fromkeys("−–‐‑", "-") | dict.fromkeys("\ufeff\u200b\u00ad\u2060\x1a", ""))
_ESCAPE = re.compile(r'\\(?:["\\tn]|r(?![a-zA-Z])|u[0-9a-fA-F]{4}|U[0-9a-fA-F]{8}|[ \t]*\n)')
_COMMAND = re.compile(r"\\(?:t(?:au|heta|imes|ext[a-z]*|ilde|frac|ag|anh?|o)|n(?:u|eq?|abla|onumber|otag))(?![a-zA-Z])")
# A new line that begins a statement, as in "x[n+1] = u[n]\nu[n+1] = x[n]".
_STATEMENT = re.compile(r"\\[nt]\w+ *(?:\[n ?\+ ?1\]|->|=|\([\w, ]*\) *=)")
_ADVICE = {
    "Cannot overwrite": "this name is given twice. Remove one.",
    "Cannot declare": "this table is given twice. Join the two.",
    "Duplicate": "this name is given twice. Remove one.",
    "Unterminated": "a quotation mark is never closed.",
    "Illegal character '\\n'": 'a quotation mark is never closed. Text of several lines goes between """ and """.',
    "Expected '='": 'expected `name = value`. Equations go between `equations = """` and `"""`.',
    "Unclosed array": "expected a comma or `]`. Formulas and names go in quotes.",
}
_VALUE_ADVICE = 'write a number as 0.5 or 1e-3, and put a formula or a name in quotes, as in "1/7" or "I".'


@dataclass(frozen=True)
class Digits:
    """A decimal as it was typed: 1.50 claims more than 1.5."""

    text: str

    def __repr__(self) -> str:
        return self.text


def read_text(path: Path) -> str:
    """The text of a file in UTF-8, UTF-16 or UTF-32, with any line ends."""
    try:
        if not path.is_file():
            raise InputError("it is not an ordinary file." if path.exists() else "there is no such file.")
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"it cannot be opened ({error.strerror}).") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"it is larger than {MAX_BYTES:,} bytes, which is the limit for a model file.")
    if data.startswith((b"%PDF", b"PK\x03\x04", b"{\\rtf", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError("it is a document or an archive. Save the model as plain text.")
    try:
        return re.sub(r"\r\r?\n|\r", "\n", data.decode(json.detect_encoding(data)))
    except UnicodeDecodeError as error:
        # Code pages disagree about ×, µ and the Greek letters, so a guess could change the model.
        line = data[: error.start].count(b"\n") + 1
        raise InputError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from None


def tables(text: str) -> dict[str, Any]:
    """The text as TOML, with decimals as `Digits`. What is outside strings may be pasted from a PDF."""
    if len(text) > MAX_BYTES:
        raise InputError(f"it is longer than {MAX_BYTES:,} characters, which is the limit for a model file.")
    pieces = _PIECES.split(text)
    # The time that tomllib takes grows with the square of the number of dots in a key.
    if re.search(r"\.(?:[^.,=\n]*+\.){20}", "".join(pieces[::2])):
        raise InputError("a name has more than 20 dots in it. A model file needs at most two.")
    pieces[::2] = map(_tidied, pieces[::2])
    pieces[1::2] = (piece if piece[0] in "\"'#" else piece.translate(_STRAIGHT) for piece in pieces[1::2])
    pieces[1::2] = (_with_backslashes(piece) if piece[0] == '"' else piece for piece in pieces[1::2])
    text = "".join(pieces)
    try:
        return tomllib.loads(text, parse_float=Digits)
    except tomllib.TOMLDecodeError as error:
        raise _located(str(error), text) from None
    except (RecursionError, ValueError):
        raise InputError("it has lists nested too deeply, or a number with too many digits.") from None


def _with_backslashes(string: str) -> str:
    """A string with LaTeX in it keeps every backslash. In any other they are TOML's escapes."""
    rest = string.replace("\\\\", "\0")
    has_rows = rest.count("=") > 1 and re.search(r"[^\0]\0\s", rest) and not re.search(r"\0[a-zA-Z]", rest)
    if "[n" in rest or "->" in rest:
        rest = _STATEMENT.sub("", rest)
    if has_rows or _COMMAND.search(rest) or "\\" in _ESCAPE.sub("", rest):
        return re.sub(r'\\[\\"]?', lambda match: match[0] if match[0] == '\\"' else match[0] * 2, string)
    return string


def _tidied(piece: str) -> str:
    """Plain spaces and minus signs, and quotes round names such as β, which TOML does not take bare."""
    if piece.isascii():
        return piece.translate(_PASTED)
    piece = "".join(" " if unicodedata.category(c) == "Zs" else c for c in piece.translate(_PASTED))
    return re.sub(r"(?<!\w)\w++(?=[ \t]*+=)", lambda name: name[0] if name[0].isascii() else f'"{name[0]}"', piece)


def _located(message: str, text: str) -> InputError:
    cause = message.rpartition(" (at ")[0]
    advice = next((advice for start, advice in _ADVICE.items() if cause.startswith(start)), None)
    if advice is None:
        about_value = cause.startswith(("Invalid value", "Expected newline", "Unclosed inline"))
        advice = _VALUE_ADVICE if about_value else f"this is not TOML ({cause:.80})."
    if not (place := re.search(r"line (\d+), column (\d+)\)$", message)):
        return InputError(f"at its end: {advice}")
    number, column = int(place[1]), int(place[2]) - 1
    start = max(0, column - 70)
    line = "".join(c if c.isprintable() else " " for c in text.split("\n")[number - 1][start : start + 120])
    return InputError(f"line {number}: {advice}\n    {line}\n    {' ' * (column - start)}^")
