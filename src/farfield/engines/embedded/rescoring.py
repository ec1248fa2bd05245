"""The acoustic costs of a lattice under another model."""

from dataclasses import replace

import numpy as np

from farfield.engines.embedded.acoustic import scorer
from farfield.engines.embedded.lattice.cells import Cells, arc_frames, cells_of, run_sums
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.inputs import AcousticModel, Features
from farfield.errors import InputError
from farfield.formats.kaldi.lattice import Lattice


class Rescorer:
    """Any thread may call it."""

    def __init__(self, model: AcousticModel, features: Features, workspace: Workspace) -> None:
        self._speech, self._scores = workspace.speech(features), scorer(model, features, workspace)
        self._pdf_of = model.transitions.pdf

    def __call__(self, key: str, lattice: Lattice) -> Lattice:
        return self.with_path(key, lattice, None)[0]

    def with_path(self, key: str, lattice: Lattice, path: np.ndarray | None) -> tuple[Lattice, Cells, float]:
        """The rescored lattice, its cells, and the acoustic cost of one more path of the same length."""
        if key not in self._speech:
            raise InputError(f"There are lattices without features: {key}. Decode this set again.")
        frames = self._speech[key]
        starts = arc_frames(lattice, len(frames))
        if starts is None or lattice.ids.max(initial=0) >= len(self._pdf_of):
            raise InputError(f"The lattice of {key} does not fit its features or the model. Decode this set again.")
        cells = cells_of(lattice, starts, len(frames), self._pdf_of, path)
        loglikes = self._scores.entries(key, frames, cells.frames, cells.pdfs)
        costs = -run_sums(cells, loglikes, np.append(lattice.id_offsets, len(cells.slot_of)))
        return replace(lattice, acoustic_cost=costs[:-1].astype(np.float32)), cells, float(costs[-1])
