"""The settings of subspace GMMs."""

from typing import Literal

from farfield.recipe.models import Hybrid, SequenceTraining


class Sgmm(Hybrid):
    kind: Literal["sgmm"] = "sgmm"


class SgmmBmmi(SequenceTraining):
    kind: Literal["sgmm_bmmi"] = "sgmm_bmmi"
