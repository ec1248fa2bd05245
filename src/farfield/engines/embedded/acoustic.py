"""Acoustic scores from any kind of model, for alignment, decoding and rescoring."""

from typing import Protocol

import numpy as np

from farfield.engines.embedded.on_demand import Source
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.inputs import AcousticModel, Features
from farfield.formats.kaldi.gmm import GmmModel
from farfield.formats.kaldi.nnet2 import Network
from farfield.formats.kaldi.sgmm import SgmmModel


class Scorer(Protocol):
    """Unscaled log likelihoods of the frames (T, D) of the utterance `key`. Any thread may ask at any time."""

    context: int
    """A frame's score depends on so many frames on each side. Long utterances are scored in overlapping pieces."""

    def loglikes(self, key: str, frames: np.ndarray, pdfs: np.ndarray | None = None) -> np.ndarray:
        """C-contiguous float32 (T, len(pdfs)), or (T, all pdfs)."""

    def entries(self, key: str, frames: np.ndarray, frame_index: np.ndarray, pdf_index: np.ndarray) -> np.ndarray:
        """float32 (n,), the same as `loglikes(key, frames)[frame_index, pdf_index]`."""

    def on_demand(self, key: str, frames: np.ndarray, pdfs: np.ndarray) -> Source:
        """What `score_frame` needs to give any entry of `loglikes(key, frames, pdfs)`. It serves one thread.

        A constant may be added to each frame.
        """


def scorer(model: AcousticModel, features: Features | None = None, workspace: Workspace | None = None) -> Scorer:
    """An SGMM takes its speaker vectors from `features`, and keeps its Gaussian selection in the workspace."""
    if isinstance(model, GmmModel):
        from farfield.engines.embedded.mixture_scorer import MixtureScorer

        return MixtureScorer(model.mixtures)
    if isinstance(model, SgmmModel):
        from farfield.engines.embedded.sgmm.scorer import SubspaceScorer

        features = features or Features(())
        return SubspaceScorer(model, features, workspace.selections(model, features) if workspace else {})
    if isinstance(model, Network):
        from farfield.engines.embedded.network_scorer import NetworkScorer

        return NetworkScorer(model)
    raise TypeError(f"the embedded engine cannot score a {type(model).__name__}")
