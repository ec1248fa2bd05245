"""Log likelihoods of an SGMM, for all pdfs at once or for single ones."""

from functools import cached_property

import numpy as np

from farfield.compat import former_names
from farfield.engines.embedded.on_demand import SubspaceFrames
from farfield.engines.embedded.sgmm.groups import Groups, Scored, fetch_frame, groups_of, log_likelihood, nothing_scored
from farfield.engines.embedded.sgmm.selection import Selections, Selector
from farfield.engines.embedded.sgmm.terms import Projector, Terms
from farfield.engines.embedded.sgmm.tiles import Tile, score_tiles, tiles_of
from farfield.engines.inputs import Features
from farfield.engines.subspace_protocol import speaker_vector
from farfield.formats.kaldi.sgmm import SgmmModel
from farfield.parallel import kernel

BLOCK_FRAMES = 512
F32 = np.float32
__getattr__ = former_names(__name__)


class SubspaceScorer:
    context = 0

    def __init__(self, model: SgmmModel, features: Features, known: Selections) -> None:
        self._model, self._features, self._projector = model, features, Projector(model)
        self._select = Selector(model.diagonal_ubm, model.ubm, known)

    def loglikes(self, key: str, frames: np.ndarray, pdfs: np.ndarray | None = None) -> np.ndarray:
        tiles = self._tiles if pdfs is None else tiles_of(self._model, np.asarray(pdfs, np.int64))
        out = np.empty((len(frames), len(self._model.groups if pdfs is None else pdfs)), F32)
        for start in range(0, len(frames) * bool(tiles), BLOCK_FRAMES):
            block = slice(start, start + BLOCK_FRAMES)
            score_tiles(tiles, self._terms(key, frames[block]), out[block])
        return out

    def entries(self, key: str, frames: np.ndarray, frame_index: np.ndarray, pdf_index: np.ndarray) -> np.ndarray:
        times, pdfs = np.ascontiguousarray(frame_index, np.int64), np.ascontiguousarray(pdf_index, np.int64)
        if not (_within(times, len(frames)) and _within(pdfs, len(self._model.groups))):
            raise IndexError("there is no such frame or pdf")
        return _score_pairs(self._groups, self._terms(key, frames), times, pdfs, self._scored())

    def on_demand(self, key: str, frames: np.ndarray, pdfs: np.ndarray) -> SubspaceFrames:
        if not _within(pdfs, len(self._model.groups)):
            raise IndexError("there is no such pdf")
        return SubspaceFrames(self._terms(key, frames), pdfs.astype(np.int64), self._groups, self._scored())

    @cached_property
    def _tiles(self) -> list[Tile]:
        return tiles_of(self._model, np.arange(len(self._model.groups)))

    @cached_property
    def _groups(self) -> Groups:
        return groups_of(self._model)

    def _scored(self) -> Scored:
        return nothing_scored(self._groups, self._select.count)

    def _terms(self, key: str, frames: np.ndarray) -> Terms:
        frames = self._projector.checked(frames)
        shifts = self._projector.shifts(speaker_vector(self._model, self._features, key)[None])
        selected = self._select(key, frames)[:, : self._model.selected]
        return self._projector.terms(frames, selected, shifts, np.zeros(len(frames), np.int64))


def _within(indexes: np.ndarray, count: int) -> bool:
    return not len(indexes) or bool(indexes.min() >= 0 and indexes.max() < count)


@kernel
def _score_pairs(groups: Groups, terms: Terms, times: np.ndarray, pdfs: np.ndarray, scored: Scored) -> np.ndarray:
    out = np.empty(len(times), F32)
    for entry in range(len(times)):
        if entry == 0 or times[entry - 1] != times[entry]:
            fetch_frame(terms.rows, terms.z, times[entry] + 1)
        out[entry] = log_likelihood(groups, terms, times[entry], pdfs[entry], scored)
    return out
