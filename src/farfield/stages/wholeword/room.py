"""The responses of one room, measured or simulated: at the run's rate, aligned, and dealt out to the sets."""

from pathlib import Path

import numpy as np

from farfield.errors import InputError
from farfield.formats.atomic import write_text
from farfield.formats.audio import audio_info, read_audio, resample
from farfield.jobs.task import Task
from farfield.scoring.tables import csv_text
from farfield.wordhmm.responses import aligned, deal, reverberation_time
from farfield.wordhmm.settings import Simulation, check_response_count
from farfield.wordhmm.stored import load_arrays, save_arrays

RESPONSES, KIND = "responses.npz", "room responses"
LONGEST_FILE, LONGEST_RESPONSE = 60.0, 3.0  # seconds
Found = list[tuple[str, int, np.ndarray]]
"""Each response, after its position and its channel."""


def responses_in(folder: Path, subset: str) -> np.ndarray:
    """(responses, taps)."""
    return load_arrays(folder / RESPONSES, KIND, [subset.rstrip("0123456789")])[0]  # all test sets share those of eval


def _measured(task: Task, rate: int) -> Found:
    found, silent, repeated, narrow = Found(), [], [], []
    seen: set[bytes] = set()
    for name in task.settings["files"]:
        info = audio_info(path := Path(task.settings["rirs"], name))
        if info.seconds > LONGEST_FILE:
            raise InputError(f"{path} lasts {info.seconds:.0f} s, so it is no impulse response. Remove it.")
        narrow += [name] * (info.rate < rate)
        for channel, taps in enumerate(resample(read_audio(path), rate).samples, 1):
            if not taps.any():
                silent.append(f"{name}:{channel}")
            elif taps.tobytes() in seen:
                repeated.append(f"{name}:{channel}")
            else:
                seen.add(taps.tobytes())
                found.append((name, channel, aligned(taps, rate)[: round(LONGEST_RESPONSE * rate)]))
    task.note("silent responses, which are left out", silent)
    task.note("copies of other responses, which are left out", repeated)
    task.note(f"responses sampled below {rate} Hz, which take the highest frequencies out of the speech", narrow)
    room = f"{task.settings['rirs']}: without silent channels and copies, the room '{task.name}'"
    check_response_count(len(found), task.settings["training"], room)
    return found


def _simulated(task: Task, rate: int) -> Found:
    from farfield.wordhmm.simulation import simulate

    responses = simulate(task.typed("simulated", Simulation), rate)
    return [(f"position {number}", 1, taps) for number, taps in enumerate(responses, 1)]


def run(task: Task) -> None:
    rate = task.settings["rate"]
    places, channels, taps = zip(*(_measured if "rirs" in task.settings else _simulated)(task, rate), strict=True)
    sets = deal([places.index(place) for place in places], task.settings["training"])
    if sets["train"] and places[sets["train"][-1]] == places[sets["dev"][0]]:
        task.note("the training and test responses include channels of the same file, so they may be much alike")
    if len(taps) == 1:
        task.note("dev and eval share the room's only response")
    longest = max(map(len, taps))
    padded = np.array([np.pad(own, (0, longest - len(own))) for own in taps])
    save_arrays(task.out / RESPONSES, KIND, {subset: padded[list(own)] for subset, own in sets.items()})
    rows = [
        (subset, places[index], channels[index], f"{reverberation_time(taps[index], rate):.2f}")
        for subset, own in sets.items()
        for index in own
    ]
    write_text(task.out / "responses.csv", csv_text([("set", "position", "channel", "t60"), *rows]))
