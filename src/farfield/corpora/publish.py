"""From a draft to a corpus directory: make the audio, check it, count it, and write the tables."""

import shutil
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from farfield.corpora.draft import Draft, Request
from farfield.corpora.jobs import run_jobs
from farfield.corpora.report import Report, size_of
from farfield.corpora.sources import STAMP
from farfield.errors import InputError, some
from farfield.formats.atomic import read_json, write_json
from farfield.formats.audio import AudioInfo
from farfield.formats.corpus import SETS
from farfield.formats.datadir import AudioSource, Utterance, write_data_dir
from farfield.formats.notes import collected_notes
from farfield.formats.paths import list_folder
from farfield.parallel import ordered_map
from farfield.workflow.workdir import PRIVATE, locked

FORMAT = 1
LABEL = "corpus.json"
PARALLEL = ("clean", "reverberated")
ENOUGH = 0.9
"""The share of the training utterances that must have clean or reverberated speech, for the others to be left out."""


def publish(request: Request, draft_of: Callable[[Request], Draft]) -> dict[str, Any]:
    """Returns the content of corpus.json, which is written last."""
    out = request.out
    _check_ownership(request)
    with collected_notes() as remarks:
        draft = draft_of(request)
    for remark in remarks:
        draft.report.note(remark)
    if draft.sources.hold(out):
        raise InputError(f"{out} is within the sources, which are never written to. Choose another --out.")
    _stop_if_blocked(request, draft)
    if unused := draft.sources.unused:
        raise InputError(
            f"{some(map(str, unused))}: `prepare {request.corpus}` has no use for this. "
            "Leave out what is not needed, and unpack any archive."
        )
    for name in draft.sets:
        _settle_parallel_tables(draft, name)
    with locked(out):
        write_json(out / STAMP, {"format": FORMAT, "corpus": request.corpus})
        for stale in (LABEL, "lexicon.txt", "lm.arpa", *(f"{name}/wav.scp" for name in SETS)):
            (out / stale).unlink(missing_ok=True)
        for name in set(SETS) - draft.sets.keys():
            shutil.rmtree(out / name, ignore_errors=True)
        while draft.language:  # a large LM is freed before the workers are forked
            name = next(iter(draft.language))
            draft.language.pop(name)(out / name)
        used = {part for utterances in draft.sets.values() for own in utterances for part in _files(own)}
        jobs = [job for job in draft.jobs.values() if not used.isdisjoint(map(str, job.outputs))]
        infos = _keep_sound_audio(draft, run_jobs(jobs, out, request.cores), request.cores)
        _stop_if_blocked(request, draft)
        draft.report.compare(draft.sets, draft.official)
        draft.report.describe(draft.sources)
        for name, utterances in draft.sets.items():
            write_data_dir(out / name, utterances)
        label = {
            "format": FORMAT,
            "corpus": request.corpus,
            "status": draft.report.status,
            "notes": [_printable(note) for note in draft.report.notes],
            "counts": {name: _counts(utterances, infos) for name, utterances in draft.sets.items()},
        }
        write_json(out / LABEL, label)
    return label


def _check_ownership(request: Request) -> None:
    out = request.out
    for source in (
        *request.paths,
        *(request.rirs or ()),
        *(request.noise or ()),
        *filter(None, [request.lm, request.lexicon]),
    ):
        if source.resolve().is_relative_to(out):
            raise InputError(f"{source} is within {out}, and sources are never written to. Choose another --out.")
        if out.is_relative_to(source.resolve()):
            raise InputError(f"{out} is within {source}, and sources are never written to. Choose another --out.")
    if not (out / STAMP).is_file():
        if out.is_file() or set(list_folder(out)) - {PRIVATE}:
            raise InputError(f"{out} exists, and `farfield prepare` did not make it. Choose another --out.")
        return
    try:
        stamp = read_json(out / STAMP)
        version, corpus = int(stamp["format"]), stamp["corpus"]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{out / STAMP} is damaged. Remove {out}, or choose another --out.") from None
    if version > FORMAT:
        raise InputError(f"{out} has format {version}, and this farfield writes {FORMAT}. Upgrade farfield.")
    if corpus != request.corpus:
        raise InputError(f"{out} holds the output of `farfield prepare {corpus}`. Choose another --out.")


def _stop_if_blocked(request: Request, draft: Draft) -> None:
    if draft.empty_sets:
        draft.report.blocked.insert(0, f"there is no utterance for {some(draft.empty_sets)}")
    if draft.report.blocked:
        draft.report.status = "partial"
        draft.report.describe(draft.sources)
        raise draft.report.refusal(request.corpus, draft.sources)


def _files(utterance: Utterance) -> list[object]:
    return [part for own in (utterance.audio, utterance.clean, utterance.reverberated) if own for part in own.parts]


def _settle_parallel_tables(draft: Draft, name: str) -> None:
    """A table must cover its set, but for whole conditions of a test set's clean.scp. No test utterance is lost."""
    for table in PARALLEL:
        utterances = draft.sets[name]
        lacking = {own.id for own in utterances if not getattr(own, table)}
        if len(lacking) in (0, len(utterances)):
            continue
        covered = {own.condition for own in utterances if own.id not in lacking}
        if table == "clean" and name != "train" and all(own.clean for own in utterances if own.condition in covered):
            continue
        if name == "train" and len(lacking) <= (1 - ENOUGH) * len(utterances):
            draft.report.left_out(name, lacking, f"without {table} speech")
            draft.sets[name] = [own for own in utterances if own.id not in lacking]
        else:
            sentence = f"{name} has no {table}.scp, because {len(lacking)} utterances lack such speech"
            draft.report.note(f"{sentence}: {some(sorted(lacking))}.", "partial" if name == "train" else "official")
            draft.sets[name] = [_without(own, table) for own in utterances]


def _without(utterance: Utterance, table: str) -> Utterance:
    return replace(utterance, clean=None) if table == "clean" else replace(utterance, reverberated=None)


def _keep_sound_audio(draft: Draft, failures: dict[str, str], cores: int) -> dict[AudioSource, AudioInfo]:
    """Leave out what `farfield check` would refuse. Returns the size of the rest."""

    def measure(source: AudioSource) -> AudioInfo | str:
        try:
            return next((failures[part] for part in source.parts if part in failures), None) or source.info()
        except InputError as error:
            return str(error)

    every = (source for own in draft.sets.values() for u in own for source in (u.audio, u.clean, u.reverberated))
    sources = list(dict.fromkeys(filter(None, every)))
    found = dict(zip(sources, ordered_map(measure, sources, cores), strict=True))
    rates = Counter(info.rate for info in found.values() if isinstance(info, AudioInfo))
    rate = max(rates, key=rates.__getitem__, default=0)
    infos = {source: info for source, info in found.items() if isinstance(info, AudioInfo) and info.rate == rate}

    def fault(source: AudioSource) -> str:
        info = found[source]
        return info if isinstance(info, str) else f"{source.parts[0]} is at {info.rate} Hz, and the rest at {rate} Hz."

    for name, utterances in draft.sets.items():
        bad = {own.id: fault(own.audio) for own in utterances if own.audio not in infos}
        _report_faults(draft.report, f"{name}: left out {len(bad)} with unusable audio", bad, partial=True)
        draft.sets[name] = [own for own in utterances if own.id not in bad]
        for table in PARALLEL:
            bad = {u.id: fault(own) for u in draft.sets[name] if (own := getattr(u, table)) and own not in infos}
            _report_faults(draft.report, f"{name}: {len(bad)} have unusable {table} speech", bad, name == "train")
            draft.sets[name] = [_without(own, table) if own.id in bad else own for own in draft.sets[name]]
        _settle_parallel_tables(draft, name)
    if infos and draft.rate not in (None, rate):
        draft.report.note(f"The audio is at {rate} Hz, and the official audio at {draft.rate} Hz.", "unofficial")
    other = [
        own.id for us in draft.sets.values() for own in us if draft.channels not in (None, infos[own.audio].channels)
    ]
    if other:
        draft.report.note(
            f"{len(other)} utterances do not have {draft.channels} channels: {some(other)}.", "unofficial"
        )
    return infos


def _report_faults(report: Report, opening: str, faults: dict[str, str], partial: bool) -> None:
    if faults:
        cause = next(iter(faults.values())).rstrip(".")
        report.note(f"{opening} ({some(faults)}); for the first, {cause}.", "partial" if partial else "official")


def _counts(utterances: list[Utterance], infos: dict[AudioSource, AudioInfo]) -> dict[str, Any]:
    conditions = sorted({own.condition for own in utterances} - {""})
    return {
        **size_of(utterances),
        "seconds": round(sum(infos[own.audio].seconds for own in utterances), 2),
        "channels": min(infos[own.audio].channels for own in utterances),
        "conditions": {name: size_of([own for own in utterances if own.condition == name]) for name in conditions},
    }


def _printable(note: str) -> str:
    """A file name need not be valid UTF-8."""
    return note.encode(errors="backslashreplace").decode()
