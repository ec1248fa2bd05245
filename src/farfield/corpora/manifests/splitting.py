"""Which utterances train, tune and test: as the manifests say, and otherwise by speaker."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from farfield.corpora.manifests.entries import Entry, role_of
from farfield.corpora.report import Report
from farfield.errors import some
from farfield.formats.sets import SETS
from farfield.parallel import seed_of

TEST_SHARE, MOST_TEST_UTTERANCES = 0.1, 3000
"""The size of dev and of eval, where they are drawn from the training speech."""

Groups = list[list[Entry]]


def split(entries: Sequence[Entry], test_only: bool, seed: int, report: Report) -> dict[str, list[Entry]]:
    """The sets that are not empty. If the manifests name only test sets, there is no train."""
    sets = {name: _with_conditions([own for own in entries if role_of(own.subset) == name]) for name in SETS}
    free = [own for own in entries if not role_of(own.subset)]
    if test_only and (sets["dev"] or sets["eval"]):
        if unused := len(sets["train"] + free):
            report.note(f"Only test sets are wanted, so {unused} other utterances are not used.")
        sets["train"] = []
    elif test_only:
        sets["eval"], sets["train"] = sets["train"] + free, []
        _draw(sets, "eval", ["dev"], len(entries) / 2, seed, report)
    else:
        if free and len(free) < len(entries):
            report.note(
                f"{len(free)} utterances belong to no set, and go to train: {some((own.id for own in free), 3)}."
            )
        sets["train"] += free
        if sets["train"] and (wanted := [name for name in ("dev", "eval") if not sets[name]]):
            _draw(sets, "train", wanted, min(TEST_SHARE * len(sets["train"]), MOST_TEST_UTTERANCES), seed, report)
    trained = {own.speaker for own in sets["train"]} - {""}
    for name in ("dev", "eval"):
        if shared := sorted(trained.intersection(own.speaker for own in sets[name])):
            report.note(
                f"{len(shared)} speakers of {name} are also in train, which flatters the WER: {some(shared, 3)}."
            )
    return {name: own for name, own in sets.items() if own}


def _with_conditions(entries: list[Entry]) -> list[Entry]:
    """Where several of the source's sets share a role, as test-clean and test-other do, each is a condition."""
    if len({own.subset.lower() for own in entries}) > 1 and not any(own.condition for own in entries):
        return [replace(own, condition="_".join(own.subset.lower().split())) for own in entries]
    return entries


def _draw(sets: dict[str, list[Entry]], source: str, wanted: list[str], size: float, seed: int, report: Report) -> None:
    """Move about `size` utterances from the source to each wanted set. The source keeps its largest group."""
    for unit, groups in _groupings(sets[source]):
        if len(groups) <= len(wanted):
            continue
        groups.sort(key=lambda group: (seed_of(f"{seed} {group[0].speaker or group[0].id}"), group[0].id))
        kept = groups.pop(max(range(len(groups)), key=lambda index: len(groups[index])))
        for spare, name in zip(reversed(range(len(wanted))), wanted, strict=True):
            fitting = (index for index, group in enumerate(groups) if len(group) <= 1.5 * size)
            sets[name] = groups.pop(next(fitting, min(range(len(groups)), key=lambda index: len(groups[index]))))
            for group in groups:
                if len(sets[name]) + len(group) / 2 <= size and sum(map(bool, groups)) > spare:
                    sets[name] += group
                    group.clear()
            groups = [group for group in groups if group]
        sets[source] = kept + [own for group in groups for own in group]
        sentence = f"No {' or '.join(wanted)} set is given, so the utterances are split by {unit}."
        if unit != "speaker":
            sentence += (
                " With too few speakers known, the WER may not hold for new ones. Name them in a column `speaker`."
            )
        report.note(sentence)
        return


def _groupings(entries: list[Entry]) -> list[tuple[str, Groups]]:
    """What should stay together, the best way first. People who share a recording stay together."""
    by_recording = _grouped(entries, lambda own: own.recording or own.id)
    ways = [("recording", by_recording)] * (len(by_recording) < len(entries))
    if any(own.speaker for own in entries):
        leaders: dict[str, str] = {}

        def leader(speaker: str) -> str:
            while (above := leaders.get(speaker, speaker)) != speaker:
                speaker = above
            return speaker

        for first, *others in by_recording:
            for other in others:
                leaders[leader(other.speaker or other.id)] = leader(first.speaker or first.id)
        ways.insert(0, ("speaker", _grouped(entries, lambda own: leader(own.speaker or own.id))))
    return [*ways, ("utterance", [[own] for own in entries])]


def _grouped(entries: list[Entry], key: Callable[[Entry], Hashable]) -> Groups:
    groups: dict[Hashable, list[Entry]] = {}
    for entry in entries:
        groups.setdefault(key(entry), []).append(entry)
    return list(groups.values())
