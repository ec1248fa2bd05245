"""The audio tables of a data directory: wav.scp, clean.scp, reverberated.scp, and their further microphones."""

# pathlib would triple the time for a table of many thousand lines.
# ruff: noqa: PTH113, PTH118
import os
import re
import shlex
from collections.abc import Mapping
from pathlib import Path

from farfield.errors import InputError, some
from farfield.formats.paths import FileFinder, find_entry, folded, list_folder
from farfield.formats.problems import Problems
from farfield.formats.source import Command, Part
from farfield.formats.text import scan_table, write_table
from farfield.formats.wave_archive import Archived

_IN_ARCHIVE = re.compile(r"(.+):([0-9]{1,18})")
_ARGUMENT = re.compile(r""""([^"]*)"|'([^']*)'|((?:\\.|[^\s;|&<>()"'])+)""")
_AUDIO_SUFFIXES = (".wav", ".flac", ".sph", ".wv1", ".wv2", ".mp3", ".ogg", ".opus", ".m4a", ".raw", ".pcm", ".gz")


class ScpReader:
    """Reads the tables of one data directory, and adds what is wrong with them to `problems`."""

    def __init__(self, folder: Path, allow_commands: bool, problems: Problems) -> None:
        self.folder, self.allow_commands, self.problems = folder, allow_commands, problems
        self.corpus = folder.absolute().parent.resolve()
        self.finder = FileFinder([folder.resolve(), self.corpus, folder.resolve().parent, Path.cwd()])

    def read(self, stem: str) -> dict[str, tuple[Part, ...]] | None:
        """Each id's microphones; none for an id with a problem. None if `STEM.scp` is absent or unreadable."""
        if not (path := find_entry(self.folder, f"{stem}.scp")):
            return None
        with self.problems.caught():
            tables = [self._table(path)]
            for other in self._further_microphones(stem):
                tables.append(self._table(other))
                if unmatched := sorted(tables[0].keys() ^ tables[-1].keys()):
                    self.problems.add(
                        f"{other} and {path.name} differ in the ids {some(unmatched)}. List each id in both."
                    )
            if len(tables) == 1:
                return {key: (part,) if part else () for key, part in tables[0].items()}
            rows = {key: tuple(table.get(key, "") for table in tables) for key in tables[0]}
            return {key: parts if all(parts) else () for key, parts in rows.items()}
        return None

    def _further_microphones(self, stem: str) -> list[Path]:
        numbered = microphone_tables(self.folder, stem)
        if sorted(numbered) != list(range(2, len(numbered) + 2)):
            self.problems.add(
                f"{self.folder} has {some(numbered[n].name for n in sorted(numbered))}. {stem}.scp is microphone 1: "
                f"number the others {stem}.ch2.scp, {stem}.ch3.scp and so on, with no gap."
            )
        return [numbered[number] for number in sorted(numbered)]

    def _table(self, path: Path) -> dict[str, Part]:
        rows = scan_table(path, self.problems, verbatim=True)
        return {key: self._part(path, number, key, value) for key, (number, value) in rows.items()}

    def _part(self, path: Path, number: int, key: str, value: str) -> Part:
        if value.endswith("|"):
            if self.allow_commands:
                return self._command(value[:-1].strip())
            kind = "commands"
            cause = "is a command, and commands are refused. List a file, or drop `--set audio.allow_commands=false` "
            cause += "or `--no-commands` if you trust the corpus."
        elif not value:
            kind, cause = "lines without audio", "has no audio. Write the id, a space, then the path."
        elif found := self.finder.find(value):
            return found
        elif (entry := _IN_ARCHIVE.fullmatch(value)) and (found := self.finder.find(entry[1])):
            return Archived(found, int(entry[2]))
        else:
            kind = "missing audio files"
            where = "" if value.startswith("/") else f" under {' or '.join(self.finder.bases)}"
            cause = f"names {value}, and there is no such file{where}. Correct the path, or remove the utterance."
        self.problems.add(f"{path}, line {number}: '{key}' {cause}", kind=f"{kind} in {path}")
        return ""

    def _command(self, line: str) -> Command:
        """A command runs where its relative paths are found, and otherwise in the corpus directory."""
        words = _words(line)
        audio = [word for word in words if word.lower().endswith(_AUDIO_SUFFIXES)]
        relative = [word for word in audio or words if not word.startswith("/") and ("." in word or "/" in word)]
        holders = (base for word in relative for base in self.finder.bases if os.path.isfile(os.path.join(base, word)))
        directory = next(holders, None) or str(self.corpus)
        for word in audio:
            self.finder.is_file(os.path.join(directory, word))  # stamps the file
        return Command(line, directory)


def _words(line: str) -> list[str]:
    """The programs and arguments of a shell command, without their quotes."""
    return [double or single or bare.replace("\\", "") for double, single, bare in _ARGUMENT.findall(line)]


def audio_named_by(command: Command) -> dict[str, str]:
    """The words of a command that name an audio file, each with its path."""
    words = (word for word in _words(command.line) if word.lower().endswith(_AUDIO_SUFFIXES))
    return {word: path for word in words if os.path.isfile(path := os.path.join(command.directory, word))}


def microphone_tables(folder: Path, stem: str) -> dict[int, Path]:
    """The files `STEM.chN.scp`, by N."""
    pattern = re.compile(rf"{stem}\.ch(\d+)\.scp(\.gz|\.z)?")
    matches = ((pattern.fullmatch(folded(name)), name) for name in reversed(list_folder(folder)))
    return {int(match[1]): folder / name for match, name in matches if match}


def write_scp(folder: Path, stem: str, rows: Mapping[str, tuple[Part, ...]]) -> None:
    """Write `STEM.scp` and a table for each further microphone, in place of any that are there."""
    counts = {len(parts) for parts in rows.values()}
    if len(counts) > 1:
        raise InputError(
            f"{folder / stem}.scp needs the same number of files for every utterance, not {sorted(counts)}."
        )
    tables = [{key: _entry(parts[index]) for key, parts in rows.items()} for index in range(max(counts, default=0))]
    for stale in [folder / f"{stem}.scp", *microphone_tables(folder, stem).values()]:
        stale.unlink(missing_ok=True)
    for number, table in enumerate(tables, 1):
        write_table(folder / (f"{stem}.scp" if number == 1 else f"{stem}.ch{number}.scp"), table)


def _entry(part: Part) -> str:
    if isinstance(part, Command):
        entry = f"cd {shlex.quote(part.directory)} && {part.line} |"
    else:
        entry = str(part)
        # Kaldi would take these names for a command, an offset into an archive, or a shorter name.
        if not isinstance(part, Archived) and re.search(r"(\||:\d+|\s)$", entry):
            entry = f"cat {shlex.quote(entry)} |"
    if "\n" in entry or "\r" in entry:
        raise InputError(f"{entry!r} has a line break, which a Kaldi table cannot hold. Rename the file.")
    return entry
