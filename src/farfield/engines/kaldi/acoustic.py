"""Which program aligns, decodes and rescores with each kind of model."""

from typing import Literal

from farfield.engines.inputs import AcousticModel, Features
from farfield.engines.kaldi import subspace
from farfield.engines.kaldi.workspace import Part, Workspace
from farfield.formats.kaldi.gmm import GmmModel
from farfield.formats.kaldi.nnet2 import Network
from farfield.formats.kaldi.sgmm import SgmmModel

Purpose = Literal["align", "decode", "rescore"]

_GMM = {"align": "gmm-align-compiled", "decode": "gmm-latgen-faster", "rescore": "gmm-rescore-lattice"}
_NETWORK = {"align": "nnet-align-compiled", "decode": "nnet-latgen-faster"}  # rescoring takes a pipeline


def program(workspace: Workspace, model: AcousticModel, features: Features, part: Part, purpose: Purpose) -> list[str]:
    """The program, and the options that this model needs on this part. It may be called on any thread.

    The caller adds the search options and the arguments, which Kaldi keeps alike for all kinds of model.
    """
    if isinstance(model, GmmModel):
        return [_GMM[purpose]]
    if isinstance(model, SgmmModel):
        return [subspace.PROGRAM_FOR[purpose], *subspace.model_options(workspace, model, features, part)]
    if isinstance(model, Network):
        return [_NETWORK[purpose]]
    raise TypeError(f"the Kaldi engine cannot {purpose} with a {type(model).__name__}")
