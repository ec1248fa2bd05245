"""Which program aligns, decodes and rescores with each kind of model."""

from typing import Literal

from farfield.engines.inputs import AcousticModel
from farfield.engines.kaldi.workspace import Part, Workspace
from farfield.formats.kaldi.gmm import GmmModel

Purpose = Literal["align", "decode", "rescore"]

_GMM = {"align": "gmm-align-compiled", "decode": "gmm-latgen-faster", "rescore": "gmm-rescore-lattice"}


def program(workspace: Workspace, model: AcousticModel, part: Part, purpose: Purpose) -> list[str]:
    """The program, and the options that this model needs on this part. It may be called on any thread.

    The caller adds the search options and the arguments, which Kaldi keeps alike for all kinds of model.
    """
    if isinstance(model, GmmModel):
        return [_GMM[purpose]]
    raise TypeError(f"the Kaldi engine cannot {purpose} with a {type(model).__name__}")
