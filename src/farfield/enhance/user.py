"""Runs the user's own front end: a Python function, a program, or a folder of audio that is already enhanced."""

import contextlib
import functools
import importlib
import importlib.util
import shlex
import subprocess
import sys
import tempfile
import threading
import traceback
import unicodedata
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from farfield.enhance.context import Context
from farfield.enhance.output import write_pcm
from farfield.enhance.steps import Command, Function
from farfield.enhance.user_files import files_under, import_root, is_file_name, local_sources, source_file
from farfield.errors import InputError, some, suggestion
from farfield.formats.audio import Audio, read_audio, resample
from farfield.formats.audio_folder import AUDIO_SUFFIXES
from farfield.parallel import seed_of

SLACK = 0.5  # seconds by which the user's audio may be too long or too short; frames and filter tails cause that

_ONE_AT_A_TIME = threading.RLock()  # the user's function need not be thread-safe


def run_step(step: Function | Command, samples: np.ndarray, rate: int, name: str) -> np.ndarray:
    """(channels, n) -> (any channels, n). `name` is the recording's, for messages."""
    if isinstance(step, Function):
        return call_function(step, samples, rate, name)
    return _run_command(step, samples, rate, name)


def read_enhanced(folder: str, utterance: str, length: int, rate: int) -> np.ndarray:
    """The audio (channels, length) of `utterance` in `folder`."""
    path = find_enhanced(folder, utterance)
    return _fitted(resample(read_audio(path), rate).samples, length, rate, f"{path}, for {utterance},")


def find_enhanced(folder: str, utterance: str) -> Path:
    """The one audio file named `utterance` in or below `folder`."""
    key = unicodedata.normalize("NFC", utterance)
    if key not in _audio_by_id(folder):
        _audio_by_id.cache_clear()  # it may have been written since the folder was listed
    paths = _audio_by_id(folder).get(key, [])
    if not paths:
        raise InputError(
            f"{folder}: no enhanced audio for '{utterance}'. Add {utterance}.wav there or in a subfolder; "
            "if only the test speech is enhanced, name another front end under `train`."
        )
    if len({path.resolve() for path in paths}) > 1:
        raise InputError(f"{folder}: several files for '{utterance}': {some(map(str, paths))}. Keep one.")
    return paths[0]


def audio_files(folder: Path) -> list[Path]:
    return [path for path in files_under(folder) if path.suffix.lower() in AUDIO_SUFFIXES]


@functools.lru_cache(maxsize=8)
def _audio_by_id(folder: str) -> dict[str, list[Path]]:
    paths = defaultdict(list)
    for path in audio_files(Path(folder)):
        for key in {path.stem, path.relative_to(folder).with_suffix("").as_posix()}:
            paths[unicodedata.normalize("NFC", key)].append(path)
    return dict(paths)


def _fitted(samples: np.ndarray, length: int, rate: int, origin: str) -> np.ndarray:
    """Cut or padded at the end to `length`."""
    if abs(samples.shape[1] - length) > SLACK * rate:
        raise InputError(
            f"{origin} has {samples.shape[1]} samples, but the recording has {length}. "
            "A front end must keep the length and the timing."
        )
    return np.pad(samples[:, :length], ((0, 0), (0, max(0, length - samples.shape[1]))))


def call_function(
    step: Function, samples: np.ndarray, rate: int, name: str, context: Context | None = None
) -> np.ndarray:
    """A function with a context may also return all of it, from which the segment is then cut."""
    asked = {"context": context} if context else {}
    with _ONE_AT_A_TIME:
        function = load_function(step.function)
        try:
            result = function(samples.copy(), rate, **asked, **step.model_copy(deep=True).options)
        except (Exception, SystemExit) as error:
            lacks_context = isinstance(error, TypeError) and "required" in str(error) and "'context'" in str(error)
            hint = "\nTo give it the context, set `context` beside `function`, in seconds." if lacks_context else ""
            raise InputError(f"{step.function} failed on {name}: {describe_failure(error)}{hint}") from error
        origin, length = f"The result of {step.function} for {name}", samples.shape[1]
        output = _as_samples(result, length, origin)
        if context and output.shape[1] == context.samples.shape[1]:
            return output[:, context.start : context.stop]
        return _fitted(output, length, rate, origin)


def _as_samples(result: Any, length: int, origin: str) -> np.ndarray:
    """A float32 copy (channels, m) of what a function returned."""
    wanted = "Return real floating-point samples of shape (n,) or (channels, n), with full scale at 1."
    try:
        array = np.asarray(result)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{origin} is a {type(result).__name__}, not an array. {wanted}") from error
    if array.dtype.kind != "f" or array.ndim not in (1, 2):
        found = "None" if result is None else f"an array of {array.dtype} with shape {array.shape}"
        raise InputError(f"{origin} is {found}. {wanted}")
    samples = np.atleast_2d(array).astype(np.float32)
    if not len(samples) or abs(len(samples) - length) < abs(samples.shape[1] - length) > length / 2:
        raise InputError(f"{origin} has shape {array.shape}. {wanted}")
    if not np.isfinite(samples).all():
        raise InputError(f"{origin} is not finite. Check for a division by zero in silence.")
    return samples


def describe_failure(error: BaseException) -> str:
    """The exception with the lines that led to it, less our own and those of the import machinery."""
    frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename != __file__ and f.filename[0] != "<"]
    places = "".join(f"\n  {frame.filename}, line {frame.lineno}: {frame.line}" for frame in frames[-6:])
    return f"{type(error).__name__}: {error}{places}"


@functools.cache
def load_function(target: str) -> Callable[..., Any]:
    """The function `file.py:name` or `package.module:name`."""
    place, _, name = target.rpartition(":")
    file = source_file(place)
    _drop_bytecode(file)
    try:
        module = _import_file(file) if is_file_name(place) else importlib.import_module(place)
    except (Exception, SystemExit) as error:
        raise InputError(f"{file} cannot be imported: {describe_failure(error)}") from error
    if not callable(function := getattr(module, name, None)):
        known = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        raise InputError(f"{file} has no function '{name}'. {suggestion(name, known)}")
    return function


def _drop_bytecode(file: Path) -> None:
    """Python takes bytecode for current if its source has the same size and, to the second, the same time."""
    for source in local_sources(file):
        with contextlib.suppress(OSError):
            if (cached := Path(importlib.util.cache_from_source(str(source)))).stat().st_ctime < source.stat().st_ctime:
                cached.unlink()


def _import_file(file: Path) -> ModuleType:
    """As if run from its own folder, so that it can import its neighbours."""
    root = import_root(file)
    sys.path.extend(str(folder) for folder in dict.fromkeys([root, file.parent]) if str(folder) not in sys.path)
    parts = file.relative_to(root).with_suffix("").parts
    if len(parts) > 1:
        return importlib.import_module(".".join(part for part in parts if part != "__init__"))
    module = ModuleType(f"farfield_user_{seed_of(ascii(file)):x}")  # the file's own name may be taken
    module.__file__ = str(file)
    sys.modules[module.__name__] = module
    exec(compile(file.read_bytes(), file, "exec"), vars(module))  # cached bytecode can miss an edit within a second
    return module


def run_program(arguments: list[str], origin: str, stderr: int) -> subprocess.CompletedProcess[bytes]:
    try:
        return subprocess.run(arguments, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=stderr)
    except OSError as error:
        raise InputError(f"{origin} cannot be started: {error.strerror}. Check the program's name.") from error


def _run_command(step: Command, samples: np.ndarray, rate: int, name: str) -> np.ndarray:
    origin = f"`{shlex.join(step.command)}`"
    with tempfile.TemporaryDirectory(prefix="farfield-") as folder:
        source, target = Path(folder, "input.wav"), Path(folder, "output.wav")
        gain = write_pcm(source, samples, rate)
        arguments = [word.replace("{input}", str(source)).replace("{output}", str(target)) for word in step.command]
        done = run_program(arguments, origin, stderr=subprocess.STDOUT)
        if done.returncode or not target.is_file():
            cause = f"ended with status {done.returncode}" if done.returncode else "wrote nothing to {output}"
            said = "".join(f"\n  {line}" for line in done.stdout.decode(errors="replace").splitlines()[-8:])
            raise InputError(f"{origin} {cause} on {name}.{said}")
        try:
            result: Audio = resample(read_audio(target), rate)
        except InputError as error:
            raise InputError(f"The output of {origin} for {name} cannot be used: {error}") from error
    return _fitted(result.samples / np.float32(gain), samples.shape[1], rate, f"The output of {origin} for {name}")
