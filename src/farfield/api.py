"""The Python interface: front ends, measures, ROVER, scoring and transcription. Only `__all__` is stable."""

import os
import tempfile
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import soundfile
from pydantic import ValidationError

from farfield.errors import FarfieldError, InputError, some, suggestion
from farfield.formats import audio as _audio
from farfield.formats import ctm as _ctm
from farfield.formats.audio import Audio
from farfield.formats.ctm import Ctm, CtmWord
from farfield.formats.limits import check_channel_limit
from farfield.formats.text import normalise
from farfield.scoring.wer import Errors

if TYPE_CHECKING:
    from farfield.inference.transcription import Transcription
    from farfield.scoring.rules import TokenUnit

__all__ = [
    "Audio",
    "CtmWord",
    "Errors",
    "FarfieldError",
    "InputError",
    "enhance",
    "measure",
    "read_audio",
    "read_ctm",
    "rover",
    "score",
    "transcribe",
    "write_ctm",
]

File = str | os.PathLike[str]
Transcripts = Mapping[str, str | Sequence[str] | Sequence[CtmWord]]


def read_audio(path: File) -> Audio:
    """`samples`, float32 (channels, n) with full scale at 1, and `rate`, of any file that FFmpeg decodes."""
    return _audio.read_audio(Path(path))


def read_ctm(path: File) -> Ctm:
    """The timed words of each recording."""
    return _ctm.read_ctm(Path(path))


def write_ctm(path: File, ctm: Ctm) -> None:
    _ctm.write_ctm(Path(path), ctm)


def enhance(
    frontend: str,
    samples: np.ndarray,
    rate: int,
    *,
    recipe: File = "baseline",
    overrides: Iterable[str] = (),
    prior: File | None = None,
) -> np.ndarray:
    """(channels, n) or (n,) through one of a recipe's front ends, to float32 (n,).

    `overrides` are as for `--set`. `prior` is the prior.npz that a trained front end needs.
    A faulty microphone or a damaged stretch gives a warning.
    """
    from farfield.enhance.chain import PhasePrior, apply_frontend
    from farfield.recipe.load import load_recipe

    known = load_recipe(os.fspath(recipe), overrides=[overrides] if isinstance(overrides, str) else overrides).frontends
    if frontend not in known:
        raise InputError(f"The recipe {recipe} has no front end '{frontend}'. {suggestion(frontend, known)}")
    histogram = None if prior is None else PhasePrior.load(Path(prior))
    return apply_frontend(known[frontend], *_checked(samples, rate), prior=histogram, report=warnings.warn)


def measure(
    enhanced: np.ndarray,
    rate: int,
    reference: np.ndarray | None = None,
    *,
    names: Sequence[str] | None = None,
    align: bool = False,
) -> dict[str, float]:
    """The signal measures of one utterance, as `farfield measure` gives them. One that is undefined for it is NaN.

    Of (channels, n), the first channel is measured.
    """
    from farfield.inference.measure_files import choose_measures
    from farfield.scoring.measures.utterance import measure_utterance

    measures = choose_measures([names] if isinstance(names, str) else names, reference is not None)
    clean = None if reference is None else _checked(reference, rate).samples[0]
    values = measure_utterance(measures, _checked(enhanced, rate).samples[0], clean, int(rate), align).values
    return {own.metric.name: values.get(own.metric.name, float("nan")) for own in measures}


def rover(systems: Sequence[Ctm | File], **voting: Any) -> Ctm:
    """Combine CTMs, or their files, by voting. Ties go to the earlier. `voting` is as in a recipe: `alpha=0.5`."""
    from farfield.combine.rover import rover as vote
    from farfield.combine.settings import Voting

    if isinstance(systems, str | os.PathLike | Mapping):
        raise InputError("ROVER takes a list of systems, each a CTM or the path of one.")
    for key in voting.keys() - Voting.model_fields.keys():
        raise InputError(f"ROVER has no setting '{key}'. {suggestion(key, Voting.model_fields)}")
    try:
        settings = Voting(**voting)
    except ValidationError as error:
        raise InputError("; ".join(f"{fault['loc'][0]}: {fault['msg']}" for fault in error.errors())) from None
    files = iter(_ctm.read_ctms([Path(own) for own in systems if not isinstance(own, Mapping)])[0])
    return vote([_in_order(own) if isinstance(own, Mapping) else next(files) for own in systems], settings)


def score(
    reference: Transcripts | File,
    hypothesis: Transcripts | File,
    *,
    case_sensitive: bool = False,
    unit: "TokenUnit | None" = None,
) -> Errors:
    """The word errors over all utterances of `reference`. One that `hypothesis` lacks counts as deletions.

    Each is a file as for `farfield score`, or maps ids to strings, to lists of words or to timed words.
    `unit` is "word", "character" or "mixed".
    """
    from farfield.scoring.files import ScoringOptions, score_files
    from farfield.scoring.pairing import matching_ids
    from farfield.scoring.rules import TOKEN_UNITS, ScoringRules
    from farfield.scoring.scored import pooled

    if unit not in (None, *TOKEN_UNITS):
        raise InputError(f"Unknown unit '{unit}'. {suggestion(str(unit), TOKEN_UNITS)}")
    if not isinstance(reference, Mapping) and not isinstance(hypothesis, Mapping):
        options = ScoringOptions(case_sensitive=case_sensitive, unit=unit)
        return pooled(score_files(Path(reference), [Path(hypothesis)], options)[0][0])
    references, hypotheses = _words(reference), _words(hypothesis)
    names = matching_ids(hypotheses, references)
    hypotheses = {names.get(key, key): words for key, words in hypotheses.items()}
    if not any(references.values()):
        raise InputError("The reference has no words, so there is no error rate.")
    if hypotheses and references.keys().isdisjoint(hypotheses):
        raise InputError(f"The two share no id: one has {some(references, 2)}, the other {some(hypotheses, 2)}.")
    return ScoringRules(unit or "word", case_sensitive).total(references, hypotheses)


def transcribe(
    workdir: File,
    system: str,
    audio: File | Sequence[File] | Mapping[str, tuple[np.ndarray, int]],
    *,
    one_speaker: bool = False,
    engine: str = "auto",
    allow_commands: bool = True,
    cores: int | None = None,
    rttm: File | None = None,
    find_speech: str = "auto",
) -> "Transcription":
    """Run a finished system, as `farfield transcribe` does. It gives `text`, `ctm`, `segments`, `turns` and `notes`.

    `audio` is files, folders or a data directory, or maps ids to samples and their rate.
    `rttm` says who speaks when in the files. `find_speech` is auto, always or never.
    """
    from farfield.formats.datadir import AudioSource, Utterance
    from farfield.inference.enhance_inputs import Recording
    from farfield.inference.transcription import Transcriber

    transcriber = Transcriber(Path(workdir), system, engine, cores)
    if not isinstance(audio, Mapping) or not audio:
        inputs = [audio] if isinstance(audio, str | os.PathLike) else list(audio)
        if not all(isinstance(own, str | os.PathLike) for own in inputs):
            raise InputError("Give paths, or samples with an id and a rate: {'utterance': (samples, 16000)}.")
        found = transcriber.recordings(list(map(Path, inputs)), allow_commands, Path(rttm) if rttm else None)
        return transcriber.transcribe(found, one_speaker, find_speech=find_speech)
    if rttm:
        raise InputError("`rttm` is for audio files or a data directory. Write the samples to a file first.")
    with tempfile.TemporaryDirectory(prefix="farfield-") as folder:
        recordings = []
        for number, (key, value) in enumerate(audio.items()):
            if not isinstance(key, str) or normalise(key).split() != [key] or not isinstance(value, tuple):
                raise InputError(f"{key!r}: an id is one word with composed accents, and its value is (samples, rate).")
            path, (samples, rate) = Path(folder, f"{number}.wav"), _checked(*value)
            soundfile.write(path, samples.T, rate, "FLOAT", format="RF64")
            source = AudioSource.from_files(path)
            recordings.append(Recording(key, source, Path(key), Utterance(key, key, "", (), source)))
        return transcriber.transcribe(recordings, one_speaker, find_speech=find_speech)


def _checked(samples: np.ndarray, rate: int) -> Audio:
    """Signed integers are scaled to a full scale of 1."""
    array = np.asarray(samples)
    if array.ndim not in (1, 2) or array.dtype.kind not in "fi" or not len(np.atleast_2d(array)):
        raise InputError(
            f"Samples are floats or signed integers, (channels, n) or (n,): not {array.dtype} {array.shape}."
        )
    if not isinstance(rate, int | np.integer) or rate < 1000:
        raise InputError(f"The rate is a whole number of Hz, from 1000 up: not {rate!r}.")
    array = np.atleast_2d(array)
    check_channel_limit(f"The array {array.shape}, whose first axis must be the channels,", len(array))
    scale = -float(np.iinfo(array.dtype).min) if array.dtype.kind == "i" else 1.0
    if not np.isfinite(array).all():
        raise InputError("The samples are not all finite.")
    return Audio(array.astype(np.float32) / np.float32(scale), int(rate))


def _in_order(ctm: Mapping[str, Sequence[CtmWord]]) -> Ctm:
    return {key: sorted((CtmWord(*word) for word in words), key=lambda word: word.start) for key, words in ctm.items()}


def _words(transcripts: Transcripts | File) -> dict[str, list[str]]:
    from farfield.formats.transcripts import read_transcripts

    if not isinstance(transcripts, Mapping):
        path = Path(transcripts)
        transcripts = read_transcripts(path / "text" if path.is_dir() else path)
    lines = {
        key: own if isinstance(own, str) else " ".join(word if isinstance(word, str) else word.word for word in own)
        for key, own in transcripts.items()
    }
    return {normalise(key): normalise(line).split() for key, line in lines.items()}
