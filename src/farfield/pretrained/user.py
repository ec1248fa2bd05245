"""The user's own recogniser: a Python function, a program, or a folder of finished hypotheses."""

import math
import shlex
import subprocess
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from farfield.enhance.output import write_pcm
from farfield.enhance.user import describe_failure, load_function, run_program
from farfield.enhance.user_files import fingerprint
from farfield.errors import InputError
from farfield.formats.ctm import Ctm, CtmWord, join_channels, parse_tracks
from farfield.formats.text import read_lines
from farfield.formats.transcripts import detect_format, parse_transcripts, transcript_lines
from farfield.pretrained.settings import RecogniserSettings

_SUFFIXES = (".ctm", ".txt", ".trn", ".text", "")
_WANTED = "Return the text, a list of words, or a list of (start, duration, word[, confidence]) in seconds."


def code_fingerprint(settings: RecogniserSettings) -> str:
    """A digest of the function or the program, and of the files that it names. None of it is run."""
    return fingerprint([settings.as_step()], None, settings.untracked)


def spread(words: Sequence[str], seconds: float) -> list[CtmWord]:
    """Words that came without times share the utterance evenly."""
    return [CtmWord(place * seconds / len(words), seconds / len(words), word) for place, word in enumerate(words)]


def recognise(settings: RecogniserSettings, samples: np.ndarray, rate: int, name: str) -> list[CtmWord]:
    """What the function or the program hears in the samples (n,). `name` is the utterance's, for messages."""
    if not settings.function:
        return _run_command(settings.command or (), samples, rate, name)
    function = load_function(settings.function)
    try:
        result = function(samples.copy(), rate, **settings.model_copy(deep=True).options)
        result = (
            list(result) if isinstance(result, Iterable) and not isinstance(result, str | bytes | Mapping) else result
        )
    except (Exception, SystemExit) as error:
        raise InputError(f"{settings.function} failed on {name}: {describe_failure(error)}") from error
    origin = f"The result of {settings.function} for {name}"
    if not isinstance(result, str | list):
        raise InputError(f"{origin} is {'None' if result is None else 'a ' + type(result).__name__}. {_WANTED}")
    if isinstance(result, str) or all(isinstance(word, str) for word in result):
        return spread((result if isinstance(result, str) else " ".join(result)).split(), len(samples) / rate)
    return sorted((word for entry in result for word in _timed(entry, origin)), key=lambda word: word.start)


def _timed(entry: Any, origin: str) -> list[CtmWord]:
    """An entry with several words shares its time among them."""
    try:
        start, duration, text, confidence = CtmWord(*entry)
        start, duration, confidence = float(start), float(duration), None if confidence is None else float(confidence)
        is_valid = isinstance(text, str) and min(start, duration) >= 0 and math.isfinite(start + duration)
    except (TypeError, ValueError):
        is_valid = False
    if not is_valid:
        raise InputError(f"{origin} holds {entry!r:.80}. {_WANTED}")
    if confidence is not None and not 0 <= confidence <= 1.01:
        raise InputError(f"{origin} gives '{text}' the confidence {confidence:g}. Give a probability from 0 to 1.")
    return [own._replace(start=start + own.start, confidence=confidence) for own in spread(text.split(), duration)]


def _run_command(command: Sequence[str], samples: np.ndarray, rate: int, name: str) -> list[CtmWord]:
    origin, prints = f"`{shlex.join(command)}`", not any("{output}" in word for word in command)
    with tempfile.TemporaryDirectory(prefix="farfield-") as folder:
        source, target = Path(folder, "input.wav"), Path(folder, "output.txt")
        write_pcm(source, samples, rate)
        arguments = [word.replace("{input}", str(source)).replace("{output}", str(target)) for word in command]
        done = run_program(arguments, origin, stderr=subprocess.PIPE)
        if prints:
            target.write_bytes(done.stdout)
        if done.returncode or not target.is_file():
            cause = f"ended with status {done.returncode}" if done.returncode else "wrote nothing to {output}"
            last_lines = (done.stderr or done.stdout).decode(errors="replace").splitlines()[-8:]
            raise InputError("\n  ".join([f"{origin} {cause} on {name}.", *last_lines]))
        try:
            lines = list(read_lines(target))
            if detect_format(lines, target) == "ctm":
                return sorted((w for own in parse_tracks(lines, target).values() for w in own), key=lambda w: w.start)
        except InputError as error:
            raise InputError(f"The output of {origin} for {name} cannot be used: {error}") from error
    return spread([word for _, line in lines for word in line.split()], len(samples) / rate)


def find_hypotheses(folder: Path, frontend: str, subset: str) -> Path:
    """The file for one set behind one front end. A CTM comes before text, since it says more."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder of hypotheses. Paths start at the recipe's folder.")
    for place in (folder / frontend, folder):
        for path in (*(place / f"{subset}{suffix}" for suffix in _SUFFIXES), place / subset / "text"):
            if path.is_file():
                return path
    raise InputError(
        f"{folder} has no hypotheses for the set '{subset}' behind '{frontend}'. "
        f"Add {frontend}/{subset}.ctm or {frontend}/{subset}.txt, or {subset}.ctm or {subset}.txt for any front end."
    )


def read_hypotheses(path: Path, seconds: Mapping[str, float]) -> Ctm:
    """A CTM, Kaldi text or trn file. `seconds` has the length of each utterance, over which untimed words spread."""
    lines, form = transcript_lines(path, ids=seconds)
    if form == "stm":
        raise InputError(f"{path} is an STM file. Give a CTM or Kaldi text whose lines begin with the utterance's id.")
    if form == "ctm":
        return join_channels([parse_tracks(lines, path)])[0][0]
    return {key: spread(words, seconds.get(key, 1.0)) for key, words in parse_transcripts(lines, path, form).items()}
