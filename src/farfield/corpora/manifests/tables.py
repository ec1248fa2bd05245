"""Manifests with a row for each utterance: CSV and TSV, JSON lines, and transcripts as Kaldi text, trn or STM."""

import json
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from farfield.corpora.manifests.entries import Entry, role_of
from farfield.errors import InputError, some, suggestion
from farfield.formats.datadir import AudioSource
from farfield.formats.delimited import Row, split_rows
from farfield.formats.markup import is_unscored
from farfield.formats.text import numbered
from farfield.formats.transcripts import detect_format, parse_transcripts
from farfield.formats.turns import parse_stm

COLUMNS = {
    "audio": "audiofilepath audiopath audiofile audiofilename wavfilename wavpath wavfile filepath filename path file "
    "audio wav clip recording",
    "text": "text sentence transcript transcription normalizedtext wrd words utterance label",
    "id": "id uttid utteranceid segmentid key name",
    "speaker": "speaker speakerid spk spkid clientid talker speakername",
    "subset": "split set subset partition",
    "condition": "condition cond",
    "start": "start starttime begin begintime offset",
    "end": "end endtime stop",
    "duration": "duration",
    "language": "language locale lang",
}
"""The headings of each field, the best first, in lower case and with only their letters."""

Record = dict[str, Any]
Find = Callable[[str], Path | None]

_SAMPLE = 30
_CLOCK = re.compile(r"(?:(\d+):)?(\d+):(\d+(?:\.\d*)?)")


class Table(NamedTuple):
    """Each row's line number and fields, and the heading that each field was taken from."""

    rows: list[tuple[int, Record]]
    headings: dict[str, str]


def json_records(text: str, path: Path) -> list[tuple[int, Record]] | None:
    """The objects of JSON lines or of one JSON list. None if the text is not JSON."""
    if not re.match(r'\s*(\[\s*)?\{\s*"', text):
        return None
    with suppress(ValueError, RecursionError):
        whole = json.loads(text)
        return [(n, own) for n, own in enumerate(whole if isinstance(whole, list) else [whole], 1) if type(own) is dict]
    if text.lstrip().startswith("["):
        raise InputError(f"{path} is not valid JSON. Write one object on each line, or one list of objects.")
    records = []
    for number, line in numbered(text):
        try:
            records.append((number, dict(**json.loads(line.rstrip(",")))))
        except (ValueError, TypeError, RecursionError):
            raise InputError(
                f"{path}, line {number}: '{line[:80]}' is not one JSON object. Correct the line."
            ) from None
    return records


def table_of_json(records: list[tuple[int, Record]], path: Path, chosen: Mapping[str, str]) -> Table | None:
    keys = list(dict.fromkeys(key for _, record in records for key in record))
    columns = _named_columns(keys, chosen)
    if "text" not in columns or not columns.keys() & {"audio", "id"}:
        return None
    _check_chosen(columns, keys, chosen, path)
    headings = {field: keys[column] for field, column in columns.items()}
    return Table([(n, {field: own.get(key) for field, key in headings.items()}) for n, own in records], headings)


def table_of_text(text: str, path: Path, find: Find, chosen: Mapping[str, str]) -> Table | None:
    """Columns are known by their headings, or else by their content. None if no column names audio."""
    first_lines = text[:20_000].split("\n")[:_SAMPLE]
    readings = []
    for delimiter in "\t,;|":
        sample = [[cell.strip(' "') for cell in line.split(delimiter)] for line in first_lines]
        headed = any(_is_heading(cells, chosen) for cells in sample)
        hits = 0 if headed else sum(any(find(cell) for cell in cells) for cells in sample if cells[1:])
        readings.append((headed, hits, delimiter))
        if headed:
            break
    headed, hits, delimiter = max(readings, key=lambda own: own[:2])
    if headed or hits:
        return _table_of_rows(split_rows(text, delimiter, path), delimiter, path, find, chosen)
    return _table_of_transcripts(text, path, find)


def _key(heading: str) -> str:
    return "".join(filter(str.isalpha, re.sub(r"\((s|secs?|seconds)\)", "", heading.lower())))


def _named_columns(headings: Sequence[str], chosen: Mapping[str, str]) -> dict[str, int]:
    """`chosen` gives fields a heading, or a column's number from 1."""
    keys, columns = [_key(own) for own in headings], dict[str, int]()
    for field, name in chosen.items():
        spelled = [own.casefold() for own in headings]
        if name and name.casefold() in spelled:
            columns[field] = spelled.index(name.casefold())
        elif name.isdecimal() and 0 < int(name) <= len(headings):
            columns[field] = int(name) - 1
    for field, names in COLUMNS.items():
        free = (keys.index(name) for name in names.split() if name in keys and keys.index(name) not in columns.values())
        if field not in chosen and (column := next(free, None)) is not None:
            columns[field] = column
    return columns


def _check_chosen(columns: Mapping[str, int], headings: Sequence[str], chosen: Mapping[str, str], path: Path) -> None:
    for field in sorted(own for own, name in chosen.items() if name and own not in columns):
        raise InputError(
            f"--column {field}: {path} has no column '{chosen[field]}'. {suggestion(chosen[field], headings)}"
        )


def _is_heading(cells: Sequence[str], chosen: Mapping[str, str]) -> bool:
    columns = _named_columns(cells, {field: name for field, name in chosen.items() if not name.isdecimal()})
    return "text" in columns and bool(columns.keys() & {"audio", "id"})


def _table_of_rows(rows: list[Row], delimiter: str, path: Path, find: Find, chosen: Mapping[str, str]) -> Table | None:
    top = next((index for index, (_, cells) in enumerate(rows[:_SAMPLE]) if _is_heading(cells, chosen)), None)
    if top is None:  # then any headings stand above the first row that names audio
        top = next((index for index, (_, cells) in enumerate(rows[:_SAMPLE]) if any(map(find, cells))), 0) - 1
    above, body = rows[top][1] if top >= 0 else [], rows[top + 1 :]
    if not body:
        return None
    width = min(len(cells) for _, cells in body[:_SAMPLE] if cells[1:] or len(body) == 1)
    is_headed = sum(map(bool, above)) > 1 and not any(re.search(r"\.\w{3,4}$", cell) for cell in above)
    if not is_headed:
        body = rows[max(top, 0) :] if len(above) >= width and all(above[:2]) else body
    headings = above if is_headed else [f"column {number}" for number in range(1, width + 1)]
    while not headings[-1]:
        headings.pop()
    columns = _named_columns(headings, chosen)
    _check_chosen(columns, headings, chosen, path)
    _guess_columns(columns, [cells for _, cells in body[:_SAMPLE]], len(headings), find)
    if "text" not in columns:
        return None
    table = Table([], {field: headings[column] for field, column in columns.items()})
    for number, cells in body:
        if cells[: len(headings)] == headings:  # files that were joined
            continue
        if any(cells[len(headings) :]):
            if columns["text"] != len(headings) - 1 or delimiter == "\t":
                raise InputError(
                    f"{path}, line {number}: there are more cells than the {len(headings)} columns. "
                    f"Put a text that holds {delimiter!r} in quotes."
                )
            cells = [*cells[: columns["text"]], f"{delimiter} ".join(filter(None, cells[columns["text"] :]))]
        table.rows.append((number, {field: "".join(cells[at : at + 1]) for field, at in columns.items()}))
    return table


def _guess_columns(columns: dict[str, int], sample: list[list[str]], width: int, find: Find) -> None:
    """The audio is where files are named. The text is where there are the most words, and of equals the last."""
    cells = [["".join(row[column : column + 1]) for row in sample] for column in range(width)]
    if "audio" not in columns:
        hits = [sum(bool(find(cell)) for cell in own) * (at != columns.get("text")) for at, own in enumerate(cells)]
        if max(hits):
            columns["audio"] = hits.index(max(hits))
    free = [at for at in range(width) if at not in columns.values() and any(map(str.isalpha, "".join(cells[at])))]
    if "text" not in columns and free:
        columns["text"] = max(reversed(free), key=lambda at: sum(len(cell.split()) for cell in cells[at]))


def _table_of_transcripts(text: str, path: Path, find: Find) -> Table | None:
    lines = list(numbered(text))
    form = detect_format(lines, path)
    if form == "stm":
        turns = parse_stm(lines, path)
        sided = {turn.recording for channel, turn in turns if channel.upper() in ("B", "2")}
        rows: list[Record] = [
            {"audio": own.recording, "speaker": own.speaker, "start": own.start, "end": own.end}
            | {
                "text": " ".join(own.words),
                "channel": int(channel.upper() in ("B", "2")) if own.recording in sided else None,
            }
            for channel, own in turns
            if not is_unscored(own.words)
        ]
    else:
        names = (
            line.rstrip(")").rpartition("(")[2] if form == "trn" else line.split()[0] for _, line in lines[:_SAMPLE]
        )
        if form == "ctm" or not any(map(find, names)):
            return None
        rows = [{"audio": key, "text": " ".join(words)} for key, words in parse_transcripts(lines, path, form).items()]
    return Table(list(enumerate(rows, 1)), {})


def entries_of(table: Table, path: Path, find: Find, missing: list[str]) -> Iterator[Entry]:
    """The names of audio files that cannot be found are added to `missing`."""
    for number, row in table.rows:
        place, named = f"{path}, line {number}", row.get("audio") or row.get("id")
        named = named.get("path") if isinstance(named, dict) else named
        names = [_text(own) for own in (named if isinstance(named, list) and named else [named])]
        files = [file for name in names if (file := find(name))]
        if len(files) < len(names):
            missing.append(some(names, 2) or f"line {number}")
            continue
        subset = _text(row.get("subset"))
        if subset and not role_of(subset):
            raise InputError(
                f"{place}: '{subset}' in the column '{table.headings['subset']}' is none of train, dev and test. "
                "Correct it, or leave the column out with `--column subset=`."
            )
        audio = AudioSource(tuple(map(str, files)), *_span(row, place), row.get("channel"))
        labels = {field: _text(row.get(field)) for field in ("text", "id", "speaker", "condition", "language")}
        yield Entry(audio, subset=subset, **labels)


def _text(value: object) -> str:
    return "" if value is None else str(value).strip()


def _span(row: Record, place: str) -> tuple[float, float | None]:
    """A duration without a start only describes the file."""
    start, end = _seconds(row.get("start"), place), _seconds(row.get("end"), place)
    if end is None and start is not None and (duration := _seconds(row.get("duration"), place)):
        end = round(start + duration, 6)
    if end is not None and end < (start or 0):
        raise InputError(f"{place}: the end, {end:g} s, is before the start, {start:g} s.")
    return start or 0.0, end


def _seconds(value: object, place: str) -> float | None:
    if not (text := _text(value).replace(",", ".")):
        return None
    if clock := _CLOCK.fullmatch(text):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3])
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise InputError(f"{place}: '{_text(value)[:40]}' is no time. Write seconds, as in 12.5, or 0:00:12.5.")
