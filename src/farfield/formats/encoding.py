"""From bytes to characters: Unicode in any of its encodings, and the Latin-1 that older files and Excel leave."""

import codecs
import re
from pathlib import Path

from farfield.errors import InputError, some
from farfield.formats.notes import note

# The mark of UTF-32-LE begins with that of UTF-16-LE, so it is tried first.
_MARKS = {
    "utf-32-le": codecs.BOM_UTF32_LE,
    "utf-32-be": codecs.BOM_UTF32_BE,
    "utf-16-le": codecs.BOM_UTF16_LE,
    "utf-16-be": codecs.BOM_UTF16_BE,
}
_INVALID = re.compile("[\udc80-\udcff]+")
_WESTERN = re.compile("[À-ÏÑ-ÖØ-Üß-ïñ-öø-üŒœ‘’“”„–—…•€£©®°´«»¡ºª\xa0]{1,2}")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_WESTERN_SHARE = 0.9


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """The text with Unix line ends. `encoding` is the user's word on a file that is not in Unicode."""
    found = _unicode_encoding(data)
    try:
        text = _decode_as(data, found, path)
    except InputError:
        if found != "utf-8":
            raise
        if encoding:
            text = _decode_as(data, encoding, path)
        elif b"\0" in data or not (text := _as_western(data, path)):
            raise
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: this is binary data, not text. Give a text file in UTF-8.")
    if "\x1b[" in text:  # from a terminal's output
        text = _COLOUR.sub("", text)
    # Joining files leaves byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\x1a")


def _decode_as(data: bytes, encoding: str, path: Path) -> str:
    try:
        return _unix_lines(data.decode(encoding))
    except LookupError:
        raise InputError(f"'{encoding}' is no encoding of text. Give a name such as cp1251 or gbk.") from None
    except UnicodeDecodeError as error:
        line = _unix_lines(data[: error.start].decode(encoding, "replace")).count("\n") + 1
        hint = ", for example with `iconv -f ITS_ENCODING -t utf-8`" if encoding == "utf-8" else ""
        raise InputError(
            f"{path}, line {line}: the byte 0x{data[error.start]:02x} is not valid {encoding.upper()}. "
            f"Save the file as UTF-8{hint}."
        ) from None


def _as_western(data: bytes, path: Path) -> str:
    """The text with every byte outside UTF-8 read as Windows-1252, or nothing if that gives no Western words.

    Other scripts have long runs of such bytes, and most other Latin code pages give symbols in place of letters.
    """
    text = _unix_lines(data.decode("utf-8", "surrogateescape"))

    def western(run: re.Match[str]) -> str:
        return run[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")

    likely = total = 0
    for run in _INVALID.finditer(text):
        around = text[run.start() - 1 : run.start()] + text[run.end() : run.end() + 1]
        alone = len(run[0]) > 1 and not any(own.isascii() and own.isalpha() for own in around)
        likely += len(run[0]) * bool(_WESTERN.fullmatch(western(run)) and not alone)
        total += len(run[0])
    if likely < _WESTERN_SHARE * total:
        return ""
    lines = text.split("\n")
    odd = [(number, word) for number, line in enumerate(lines, 1) if _INVALID.search(line) for word in line.split()]
    words = dict.fromkeys(_INVALID.sub(western, word)[:40] for _, word in odd if _INVALID.search(word))
    note(
        f"{path}, line {odd[0][0]}: bytes that are not UTF-8 are read as Latin-1 (Windows-1252), which gives "
        f"{some(words, 3)}. If that is wrong, convert the file to UTF-8."
    )
    return _INVALID.sub(western, text)


def _unix_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _unicode_encoding(data: bytes) -> str:
    for encoding, mark in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    if head.count(0) < 2:
        return "utf-8"
    # Without a mark, only the right reading of UTF-16 or UTF-32 gives ASCII characters and no NUL.
    readings = {encoding: head.decode(encoding, "replace") for encoding in _MARKS}
    shares = {name: sum(map(str.isascii, text)) / len(text) for name, text in readings.items() if "\0" not in text}
    best = max(shares, key=shares.__getitem__, default="utf-8")
    # Stray NULs in UTF-8 also give a few ASCII characters, but its spaces and line ends vanish into other characters.
    separators = [sum(map(text.count, " \t\r\n")) for text in (readings.get(best, ""), head.decode("latin-1"))]
    return best if shares.get(best, 0) > 0.02 and 8 * separators[0] >= separators[1] else "utf-8"
