"""The acoustic costs of a lattice under another model."""

from dataclasses import replace

import numpy as np

from farfield.engines.embedded.acoustic import scorer
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.inputs import AcousticModel, Features
from farfield.errors import InputError
from farfield.formats.kaldi.lattice import Lattice
from farfield.parallel import kernel


class Rescorer:
    """Any thread may call it."""

    def __init__(self, model: AcousticModel, features: Features, workspace: Workspace) -> None:
        self._speech, self._scores = workspace.speech(features), scorer(model, features, workspace)
        self._pdf_of = model.transitions.pdf

    def __call__(self, key: str, lattice: Lattice) -> Lattice:
        if key not in self._speech:
            raise InputError(f"There are lattices without features: {key}. Decode this set again.")
        frames, lengths, times = (
            self._speech[key],
            np.diff(lattice.id_offsets),
            np.full(lattice.num_states, -1, np.int32),
        )
        consistent = _time_states(lattice.source, lattice.target, lengths, times)
        if not consistent or times[-1] != len(frames) or lattice.ids.max(initial=0) >= len(self._pdf_of):
            raise InputError(f"The lattice of {key} does not fit its features or the model. Decode this set again.")
        frame = np.repeat(times[lattice.source] - lattice.id_offsets[:-1], lengths) + np.arange(len(lattice.ids))
        # Most arcs share their (frame, pdf) pairs with others.
        *pairs, place = _distinct_pairs(frame, self._pdf_of[lattice.ids], len(frames), int(self._pdf_of.max()) + 1)
        sums = np.append(0, np.cumsum(self._scores.entries(key, frames, *pairs)[place], dtype=np.float64))
        return replace(lattice, acoustic_cost=-np.diff(sums[lattice.id_offsets]).astype(np.float32))


@kernel
def _distinct_pairs(
    frame: np.ndarray, pdf: np.ndarray, frames: int, pdfs: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The frames and pdfs of the distinct pairs, in the order of the frames, and each entry's place among them."""
    first, following = np.full(frames, -1, np.int32), np.empty(len(frame), np.int32)
    for entry in range(len(frame)):
        following[entry], first[frame[entry]] = first[frame[entry]], entry
    pair_frames, pair_pdfs = np.empty(len(frame), np.int32), np.empty(len(frame), np.int32)
    place, latest, count = np.empty(len(frame), np.int32), np.full(pdfs, -1, np.int32), 0
    for time in range(frames):
        entry, begin = first[time], count
        while entry >= 0:
            if latest[pdf[entry]] < begin:
                pair_frames[count], pair_pdfs[count], latest[pdf[entry]] = time, pdf[entry], count
                count += 1
            place[entry], entry = latest[pdf[entry]], following[entry]
    return pair_frames[:count], pair_pdfs[:count], place


@kernel
def _time_states(source: np.ndarray, target: np.ndarray, lengths: np.ndarray, times: np.ndarray) -> bool:
    """Fill in the frame of each state, and tell whether all paths agree on it."""
    times[0] = 0
    for arc in range(len(source)):
        time = times[source[arc]] + lengths[arc]
        if times[target[arc]] >= 0 and times[target[arc]] != time:
            return False
        times[target[arc]] = time
    return True
