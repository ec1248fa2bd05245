"""Gives each entry of a manifest an id of its own and a speaker, in the form that Kaldi's tables need."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from farfield.corpora.manifests.entries import Entry, role_of
from farfield.corpora.report import Report
from farfield.errors import InputError, some
from farfield.formats.datadir import POOLED_CONDITION
from farfield.formats.text import normalise


def labelled(entries: Sequence[Entry], report: Report) -> list[Entry]:
    """Without untranscribed and repeated entries."""
    blank = [_name(own, 0) for own in entries if not own.text.strip()]
    report.left_out("The manifests", blank, "without a transcript")
    entries = _with_ids(_distinct([own for own in entries if own.text.strip()], report))
    folders = [own.audio.files[0].parent.name if own.audio.files else "" for own in entries]
    if not any(own.speaker for own in entries) and len({own for own in folders if not role_of(own)}) > 2:
        report.note("No speakers are given, so each folder of audio counts as one.")
        entries = [replace(own, speaker=folder) for own, folder in zip(entries, folders, strict=True)]
    return [
        replace(own, speaker=_token(own.speaker), recording=_token(own.recording), condition=_condition(own.condition))
        for own in entries
    ]


def _token(name: str) -> str:
    return "_".join(normalise(name.encode(errors="replace").decode()).split())


def _condition(name: str) -> str:
    return f"{name}_" if name == POOLED_CONDITION else _token(name)


def _distinct(entries: Sequence[Entry], report: Report) -> list[Entry]:
    """Speech that is listed twice stays in the later set, so that no test speech is trained on."""
    order = ("eval", "dev", "train", "")
    first: dict[object, Entry] = {}
    repeated = []
    for entry in sorted(entries, key=lambda own: order.index(role_of(own.subset))):
        # Two talkers of a meeting may start and stop together.
        kept = first.setdefault((entry.audio, entry.speaker if entry.audio.is_segment else ""), entry)
        if kept is not entry:
            if kept.text.split() != entry.text.split():
                raise InputError(
                    f"{entry.audio.parts[0]} is listed with two transcripts: '{kept.text[:60]}' and "
                    f"'{entry.text[:60]}'. Remove one, or give each a start and an end."
                )
            repeated.append(_name(entry, 0))
    if repeated:
        report.note(f"{len(repeated)} utterances are listed again, and are used once: {some(repeated)}.")
    return list(first.values())


def _name(entry: Entry, folders: int) -> str:
    """Its id, or else the name of its file and its times, after some of the file's folders."""
    path = entry.audio.files[0] if entry.audio.files else Path(entry.recording)
    start, end = (round(1000 * (own or 0)) for own in (entry.audio.start, entry.audio.end))
    own = entry.id or path.stem + f"-{start:08d}-{end:08d}" * entry.audio.is_segment
    return _token("-".join([*path.parent.parts[1:][max(len(path.parts) - 2 - folders, 0) :], own]))


def _with_ids(entries: Sequence[Entry]) -> list[Entry]:
    """As few folders stand before the names as tell them apart. Names that still repeat get a number."""
    options = [[_name(own, folders) for own in entries] for folders in range(4)]
    names, seen, named = max(options, key=lambda own: len(set(own))), Counter[str](), []
    taken = set(names)
    for entry, name in zip(entries, names, strict=True):
        seen[name] += 1
        key = name
        while seen[name] > 1 and key in taken:
            key, seen[name] = f"{name}-{seen[name]}", seen[name] + 1
        taken.add(key)
        recording = entry.recording or (
            entry.audio.files[0].stem if entry.audio.is_segment and entry.audio.files else ""
        )
        named.append(replace(entry, id=key, recording=recording))
    return sorted(named, key=lambda own: own.id)
