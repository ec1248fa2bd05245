"""Runs a front end on files, folders or a data directory, outside any experiment."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from farfield.enhance.chain import PhasePrior, check_channels, stream_frontend, train_prior
from farfield.enhance.level import raised
from farfield.enhance.output import write_float, write_pcm
from farfield.enhance.settings import Frontend
from farfield.enhance.user import find_enhanced
from farfield.errors import InputError, some
from farfield.formats.activity import Activity
from farfield.formats.atomic import write_json
from farfield.formats.audio import AudioInfo
from farfield.formats.audio_folder import AUDIO_SUFFIXES
from farfield.formats.datadir import Utterance, write_data_dir
from farfield.formats.limits import check_channel_limit
from farfield.formats.notes import note
from farfield.formats.paths import find_entry
from farfield.formats.source import AudioSource
from farfield.inference.enhance_inputs import Recording, SpanReader, find_recordings, is_data_dir
from farfield.inference.turn_inputs import are_segments, cut_into_turns, rttm_of
from farfield.parallel import ordered_map
from farfield.settings import stored_form
from farfield.stages.frontend.findings import Findings
from farfield.stages.frontend.meetings import NOT_IN_RTTM, Meetings, in_order_of_time

SETTINGS_FILE = "frontend.json"  # also marks a data directory as one that may be written again
SAMPLES_IN_FLIGHT = 12_000_000  # over all channels of the blocks that are worked on at once; about 1 GB with WPE
CHANNELS_IN_FLIGHT = 64  # over the segments that are worked on at once with their context; about 2 GB with gss


class Job(NamedTuple):
    recording: Recording
    info: AudioInfo
    target: Path


class Written(NamedTuple):
    """`gain` is below 1 if the audio was scaled down to avoid clipping, and above 1 if it was too faint for 16 bits.

    `notes` say what was wrong with the recording, and what was done about it.
    """

    path: Path
    seconds: float
    gain: float
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Request:
    frontend: Frontend
    inputs: Sequence[Path]
    out: Path
    out_is_folder: bool = False
    encoding: str = "pcm16"
    separate: bool = False
    allow_commands: bool = True
    threads: int = 1
    rttm: Path | None = None


def plan_jobs(request: Request) -> list[Job]:
    """What will be read and written. Whatever can be found wrong without decoding audio is raised here."""
    frontend = request.frontend
    frontend.fingerprint()  # raises if the user's files are missing
    recordings = find_recordings(
        request.inputs,
        source=frontend.source,
        separate=request.separate,
        arrays=frontend.min_channels > 1 or "mean" in frontend.steps,
        allow_commands=request.allow_commands,
        skip=request.out,
    )
    if request.rttm and not are_segments(recordings):
        recordings = cut_into_turns(recordings, request.rttm)
    targets = _targets(request, recordings)
    infos = ordered_map(lambda recording: recording.source.info(), recordings, request.threads)
    jobs = [Job(*job) for job in zip(recordings, infos, targets, strict=True)]
    read = [file for job in jobs for file in job.recording.files]
    for job in jobs:
        check_channel_limit(job.recording.label, job.info.channels)
        if frontend.folder:
            read.append(find_enhanced(frontend.folder, job.recording.id))
        else:
            for step in frontend.chain:
                check_channels(step, job.info.channels, job.recording.label)
    _check_targets(jobs, read)
    return jobs


def _targets(request: Request, recordings: list[Recording]) -> list[Path]:
    out, suffix = request.out, request.out.suffix.lower()
    is_file = not (request.out_is_folder or out.is_dir()) and (out.exists() or suffix in AUDIO_SUFFIXES)
    if not is_file:
        if any(out.resolve() == path.resolve() for path in request.inputs):
            raise InputError(f"--out {out} is also an input, which is never written to. Give another folder.")
        if recordings[0].utterance and not (out / SETTINGS_FILE).exists() and _has_tables(out):
            raise InputError(f"--out {out} holds another data directory, which would be lost. Give a new folder.")
        return [out / f"{recording.place}.wav" for recording in recordings]
    if len(recordings) > 1 or recordings[0].utterance:
        raise InputError(f"--out {out} is one file, but the input is {len(recordings)} recording(s). Give a folder.")
    if suffix not in (".wav", ".flac") and (suffix in AUDIO_SUFFIXES or (out.is_file() and out.stat().st_size)):
        raise InputError(f"--out {out}: the output is WAV or FLAC. End its name in .wav or .flac.")
    if suffix == ".flac" and request.encoding == "float":
        raise InputError(f"--out {out}: FLAC cannot hold float samples. End its name in .wav.")
    return [out]


def _has_tables(folder: Path) -> bool:
    return folder.is_dir() and any(find_entry(folder, name) for name in ("wav.scp", "text", "utt2spk", "segments"))


def _check_targets(jobs: list[Job], read: list[Path]) -> None:
    inputs = {path.resolve() for path in read}
    writers: dict[Path, Job] = {}
    for job in jobs:
        if job.target.resolve() in inputs:
            raise InputError(f"{job.target} is an input, and would be overwritten. Give another --out.")
        if job.target.is_dir():
            raise InputError(f"{job.target} is a folder, so the output cannot go there. Give another --out.")
        if (other := writers.setdefault(job.target, job)) is not job:
            raise InputError(
                f"{other.recording.label} and {job.recording.label} would both be written to {job.target}. "
                "Rename one, or enhance them one at a time."
            )


def run_jobs(request: Request, jobs: list[Job], prior: PhasePrior | None) -> list[Written]:
    """Short recordings share the threads. A long one has them for its blocks, within a fixed amount of memory."""
    if request.frontend.takes_context and are_segments([job.recording for job in jobs]):
        return _run_in_context(request, jobs, prior)
    if request.frontend.takes_context:
        note("Without --rttm or a `segments` file, each recording is taken to have one talker.")
    block = request.frontend.block

    def run(job: Job, threads: int = 1) -> Written:
        recording, info, _ = job
        notes: list[str] = []
        enhanced = stream_frontend(
            request.frontend,
            SpanReader(recording.source, info),
            info.frames,
            info.rate,
            utterance=recording.id,
            prior=prior,
            threads=threads,
            report=notes.append,
        )
        gain = _write(job.target, enhanced, info.rate, request.encoding)
        return Written(job.target, info.seconds, gain, tuple(sorted(set(notes))))

    written = list(ordered_map(run, [job for job in jobs if job.info.seconds <= block], request.threads))
    for job in (job for job in jobs if job.info.seconds > block):
        affordable = int(SAMPLES_IN_FLIGHT / (block * job.info.rate * job.info.channels))
        written.append(run(job, max(1, min(request.threads, affordable))))
    if jobs[0].recording.utterance:
        _write_tables(request, jobs)
    return written


def _run_in_context(request: Request, jobs: list[Job], prior: PhasePrior | None) -> list[Written]:
    by_id = {job.recording.id: job for job in jobs}
    utterances = in_order_of_time(job.recording.utterance for job in jobs if job.recording.utterance)
    activity = Activity(utterances, rttm_of(request.inputs, request.rttm))
    if activity.not_in_rttm:
        note(f"Recordings {NOT_IN_RTTM}: {some(activity.not_in_rttm)}.")
    meetings = Meetings(request.frontend, activity, None, prior, findings := Findings())

    def run(utterance: Utterance) -> Written:
        _, info, target = by_id[utterance.id]
        return Written(target, info.seconds, _write(target, meetings.enhance(utterance), info.rate, request.encoding))

    affordable = max(1, CHANNELS_IN_FLIGHT // max(job.info.channels for job in jobs))
    written = list(ordered_map(run, utterances, min(request.threads, affordable)))
    for message, names in findings.listed():
        note(f"{message}: {some(names)}.")
    _write_tables(request, jobs)
    return written


def _write(path: Path, samples: np.ndarray, rate: int, encoding: str) -> float:
    if encoding == "float":
        write_float(path, samples, rate)
        return 1.0
    container = "FLAC" if path.suffix.lower() == ".flac" else "WAV"
    samples, gain = raised(samples) if encoding == "pcm16" else (samples, 1.0)
    return gain * write_pcm(path, samples, rate, bits=int(encoding.removeprefix("pcm")), container=container)


def _write_tables(request: Request, jobs: list[Job]) -> None:
    """Each utterance now has a file of its own, so parallel audio that needs `segments` cannot be listed."""
    utterances = []
    for job in jobs:
        assert job.recording.utterance
        utterances.append(replace(job.recording.utterance, audio=AudioSource.from_files(job.target)))
    if any(source and source.is_segment for u in utterances for source in (u.clean, u.reverberated)):
        utterances = [replace(utterance, clean=None, reverberated=None) for utterance in utterances]
    write_json(request.out / SETTINGS_FILE, stored_form(request.frontend))
    write_data_dir(request.out, utterances)
    if not any(utterance.words for utterance in utterances) and not _has_text(request):
        (request.out / "text").unlink()


def _has_text(request: Request) -> bool:
    return not request.rttm and find_entry(request.inputs[0], "text") is not None


def prior_from_audio(frontend: Frontend, path: Path, allow_commands: bool = True) -> PhasePrior:
    """Train on a file, a folder or a data directory, whose reverberated.scp is preferred."""
    source = "reverberated" if is_data_dir(path) and find_entry(path, "reverberated.scp") else "distant"

    def blocks() -> Iterator[tuple[np.ndarray, int]]:
        for recording in find_recordings([path], source=source, allow_commands=allow_commands):
            info = recording.source.info()
            check_channels(frontend.pbm, info.channels, recording.label)
            read, block = SpanReader(recording.source, info), round(frontend.block * info.rate)
            for start in range(0, info.frames, block):
                yield read(start, min(start + block, info.frames)), info.rate

    return train_prior(frontend, blocks())
