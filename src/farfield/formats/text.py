"""The one place where a user's text file is decoded."""

import codecs
import gzip
import re
import unicodedata
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from farfield.errors import InputError
from farfield.formats.atomic import write_text
from farfield.formats.problems import Problems

# The mark of UTF-32-LE begins with that of UTF-16-LE, so it is tried first.
_MARKS = {
    "utf-32-le": codecs.BOM_UTF32_LE,
    "utf-32-be": codecs.BOM_UTF32_BE,
    "utf-16-le": codecs.BOM_UTF16_LE,
    "utf-16-be": codecs.BOM_UTF16_BE,
}
_ODD_SPACES = re.compile("[\x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]")


def read_text(path: Path) -> str:
    """The text of a file, plain or compressed, with Unix line ends, plain spaces and composed accents."""
    return normalise(_decode(Path(path)))


def normalise(text: str) -> str:
    """Plain spaces, no zero-width spaces, and composed accents."""
    if text.isascii():
        return text
    return unicodedata.normalize("NFC", _ODD_SPACES.sub(" ", text).replace("\u200b", ""))


def read_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Each line that is not blank, stripped, after its number."""
    return _numbered(read_text(path))


def read_table(path: Path) -> dict[str, str]:
    """The first field of each line, mapped to the rest of it. A repeated id is an error."""
    problems = Problems()
    rows = scan_table(path, problems)
    problems.raise_any()
    return {key: value for key, (_, value) in rows.items()}


def scan_table(path: Path, problems: Problems, *, verbatim: bool = False) -> dict[str, tuple[int, str]]:
    """Each id's line number and value. With `verbatim`, values keep their accents and spaces, as file names must."""
    rows: dict[str, tuple[int, str]] = {}
    for number, line in _numbered(_decode(Path(path)) if verbatim else read_text(path)):
        fields = line.split(None, 1)
        key = normalise(fields[0])
        if key in rows:
            message = (
                f"{path}, line {number}: the id '{key}' repeats line {rows[key][0]}. Remove or rename one of them."
            )
            problems.add(message, kind=f"repeated ids in {path}")
        else:
            rows[key] = number, fields[1] if len(fields) > 1 else ""
    return rows


def write_table(path: Path, mapping: Mapping[str, str]) -> None:
    write_text(Path(path), format_table(mapping))


def format_table(mapping: Mapping[str, str]) -> str:
    """One line for each id, in the order of the C locale, which for UTF-8 is that of the code points."""
    return "".join(f"{key} {mapping[key]}\n" if mapping[key] else f"{key}\n" for key in sorted(mapping))


def _numbered(text: str) -> Iterator[tuple[int, str]]:
    for number, line in enumerate(text.split("\n"), 1):
        if stripped := line.strip():
            yield number, stripped


def _decode(path: Path) -> str:
    data = _read_bytes(path)
    encoding = _encoding(data)
    try:
        text = _unix_lines(data.decode(encoding))
    except UnicodeDecodeError as error:
        line = _unix_lines(data[: error.start].decode(encoding, "replace")).count("\n") + 1
        hint = ", for example with `iconv -f latin1 -t utf-8` if it is in Latin-1" if encoding == "utf-8" else ""
        raise InputError(
            f"{path}, line {line}: the byte 0x{data[error.start]:02x} is not valid {encoding.upper()}. "
            f"Save the file as UTF-8{hint}."
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: this is binary data, not text. Give a text file in UTF-8.")
    # Joining files leaves byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
    return text.replace("\ufeff", "").rstrip("\x1a")


def _unix_lines(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _read_bytes(path: Path) -> bytes:
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path and its permissions.") from None
    try:
        if data.startswith(b"\x1f\x8b"):
            return gzip.decompress(data)
        if data.startswith(b"\x1f\x9d"):
            import ncompress

            return bytes(ncompress.decompress(data))
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise InputError(f"{path} is a damaged or truncated compressed file ({error}). Copy it again.") from None
    return data


def _encoding(data: bytes) -> str:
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
