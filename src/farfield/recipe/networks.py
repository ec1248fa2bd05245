"""The settings of neural networks."""

from typing import Literal

from farfield.recipe.models import Hybrid, SequenceTraining


class Dnn(Hybrid):
    kind: Literal["dnn"] = "dnn"


class Tdnn(Hybrid):
    kind: Literal["tdnn"] = "tdnn"


class DnnBmmi(SequenceTraining):
    kind: Literal["dnn_bmmi"] = "dnn_bmmi"


class TdnnBmmi(SequenceTraining):
    kind: Literal["tdnn_bmmi"] = "tdnn_bmmi"
