"""REVERB's lists: which utterances there are, in which room, and on which microphones."""

import re
from pathlib import Path
from typing import NamedTuple

from farfield.corpora.sources import Sources, lines_of
from farfield.errors import InputError

SIMULATED = r"c[0-9a-z]{2}c02[0-9a-z]{2}"
REAL = r"ami_wsj\d+-array\d-\d_t\d+c[0-9a-z]{4}"
DISTANCES = ("near", "far")

_HALVES = {"dt": ("dt5a", "dt5b"), "et": ("et_1", "et_2")}


class Placed(NamedTuple):
    """`turn` counts the earlier utterances in the same room."""

    id: str
    room: int
    turn: int


class Lists:
    def __init__(self, sources: Sources) -> None:
        self._paths: dict[str, list[Path]] = {}
        for match, path in sources.matches(r"((?:sim|real)data_\w+|audio_si_\w+\.lst)(?:\.txt|\.gz)?"):
            self._paths.setdefault(match[1], []).append(path)
        self._collected = sources.first(r"si_tr\.dot")

    def training(self) -> list[str]:
        """The ids in the generator's order."""
        ids = self._read("audio_si_tr.lst", SIMULATED) or self._task("simdata_tr_for_{}ch_a", SIMULATED)
        if not ids and self._collected:
            ids = re.findall(rf"\(({SIMULATED})\)$", "\n".join(lines_of(self._collected)).lower(), re.MULTILINE)
        return sorted(set(ids))

    def simulated(self, part: str) -> list[Placed]:
        """`part` is dt or et. The generator deals two lists, joined but not sorted, round the three rooms."""
        first, second = (self._read(f"audio_si_{half}.lst", SIMULATED) for half in _HALVES[part])
        dealt = {key: Placed(key, k % 3 + 1, k // 3) for k, key in enumerate(first + second if first else ())}
        placed: dict[str, Placed] = {}
        for room in (1, 2, 3):
            names = [f"simdata_{part}_for_{{}}ch_{distance}_room{room}_a" for distance in DISTANCES]
            lists = (self._task(name, SIMULATED) for name in (*names, f"simdata_{part}_for_cln_room{room}"))
            ids = max(lists, key=len) or [key for key, own in dealt.items() if own.room == room]
            for line, key in enumerate(ids):
                placed.setdefault(key, Placed(key, room, dealt[key].turn if key in dealt else line))
        return list(placed.values())

    def real(self, part: str, distance: str, channels: int) -> tuple[dict[str, list[str]], bool]:
        """Each id's file names without extension, reference first, and whether the lists gave all of them.

        The official order goes round the array in either direction. Without its lists, it goes upwards.
        """
        columns = []
        for letter in "abcdefgh"[:channels]:
            names = self._task(f"realdata_{part}_for_{{}}ch_{distance}_room1_{letter}", REAL, channels)
            columns.append({name.rpartition("_")[2]: name for name in names})
        rows, listed = {}, True
        for key, reference in columns[0].items():
            if all(key in column for column in columns):
                rows[key] = [column[key] for column in columns]
            else:
                array, microphone = reference[: -len(key) - 2], int(reference[-len(key) - 2])
                rows[key], listed = [f"{array}{(microphone + n - 1) % 8 + 1}_{key}" for n in range(channels)], False
        return rows, listed

    def _task(self, name: str, pattern: str, channels: int = 8) -> list[str]:
        """The three tasks agree on the microphones that they share."""
        return next(filter(None, (self._read(name.format(count), pattern) for count in (channels, 8, 2, 1))), [])

    def _read(self, name: str, pattern: str) -> list[str]:
        """Of several copies, that of taskFiles_et counts, which was released to replace others, or else the longest."""
        copies = [("taskfiles_et" in str(path).lower(), _entries(path, pattern)) for path in self._paths.get(name, ())]
        return max(copies, key=lambda copy: (bool(copy[1]), copy[0], len(copy[1])), default=(False, []))[1]


def _entries(path: Path, pattern: str) -> list[str]:
    entries = []
    for line in lines_of(path):
        if not line.startswith(("#", ";")):
            if not (match := re.search(rf"(?:^|[/\\ ])({pattern})(?:_ch\d)?(?:\.\w+)?\W*$", line.lower())):
                raise InputError(f"{path}: '{line[:100]}' names no recording of REVERB. Copy the list again.")
            entries.append(match[1])
    return entries
