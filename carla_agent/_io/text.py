"""Reads a text file in whatever encoding an editor saved it."""

import codecs
import difflib
import re
from collections.abc import Iterable
from pathlib import Path

from carla_agent._core.errors import InputError

MEGABYTE = 1 << 20
DECIMAL_COMMA = re.compile(r"\s*[-+]?[\d.]*\d,\d+([eE][-+]?\d+)?\s*")

_LONGEST_QUOTE = 60
_BYTE_ORDER_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)["']""")
_CONTROL_CHARACTERS = [chr(code) for code in range(32) if chr(code) not in "\t\n\r"]


def read_text(path: str | Path, most_bytes: int) -> str:
    """The file's text, with "\\n" for each line end and no byte-order mark."""
    text = _decode(read_bytes(path, most_bytes), path)
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    # On a large town, a search for each is five times faster than one regular expression.
    if places := [place for own in _CONTROL_CHARACTERS if (place := text.find(own)) >= 0]:
        line = text.count("\n", 0, min(places)) + 1
        raise InputError(
            f"{path}, line {line}: byte {ord(text[min(places)]):#04x} is not text. "
            "Check that this is the right file, and save it as plain UTF-8."
        )
    return text


def quoted(value: object) -> str:
    """A piece of input, short and printable enough for a message."""
    text = str(value)
    return repr(text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "...")


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """The choice that `word` is most likely a misspelling of, if any is close."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(word[:200].lower(), by_lower_case, n=1)
    return by_lower_case[close[0]] if close else None


def read_bytes(path: str | Path, most_bytes: int) -> bytes:
    data = bytearray()
    try:
        with Path(path).open("rb") as file:  # in pieces: a pipe or a device has no size to ask for
            while len(data) <= most_bytes and (piece := file.read(MEGABYTE)):
                data += piece
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} cannot be read: {cause}. Check the path and its rights."
        ) from None
    if len(data) > most_bytes:
        raise InputError(
            f"{path} is larger than the limit of {most_bytes / MEGABYTE:g} MB. "
            "Check that this is the right file, or split it."
        )
    return bytes(data)


def _decode(data: bytes, path: str | Path) -> str:
    encoding = _unicode_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{path} begins as {encoding.upper()} but breaks off at byte {error.start}. "
                "Restore the file, or save it again as UTF-8."
            ) from None
    declared = _DECLARED_ENCODING.match(data[:200])
    try:
        return data.decode(declared[1].decode() if declared else "cp1252")
    except (LookupError, UnicodeError):
        return data.decode("cp1252", errors="replace")  # what Windows editors call ANSI


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    # Our formats all begin with ASCII, so the zero bytes give UTF-16 away even without a mark.
    zeros = "".join("x" if byte else "0" for byte in data[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)
