"""Feed-forward and time-delay networks, stored as Kaldi's nnet2 models whichever engine trained them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from farfield.formats.kaldi.stream import Reader, Writer, read_object, write_object
from farfield.formats.kaldi.transitions import Transitions

ACTIVATIONS = {
    "tanh": ("Tanh",),
    "sigmoid": ("Sigmoid",),
    "relu": ("RectifiedLinear", "Normalize"),  # each frame is then scaled to a mean square of one
    "softmax": ("Softmax",),
    "linear": (),  # last, since any components begin with none
}
"""The components that make up each activation."""
MIN_POSTERIOR = 1e-20
MIN_MEAN_SQUARE = 2.0**-66
FISHER_SMOOTHING = 4.0
"""How much of the identity is added to the Fisher matrices of preconditioned training, relative to their mean."""

_AFFINE = ("Affine", "AffinePreconditioned")
_RANDOM = ("AdditiveNoise", "Dropout")


class Layer(NamedTuple):
    """Frame t of the output is activation(weights @ [frames t + offsets of the input, joined] + bias)."""

    offsets: tuple[int, ...]
    weights: np.ndarray  # float32 (out, len(offsets) * in)
    bias: np.ndarray  # float32 (out,)
    activation: str

    def windows(self, length: int) -> list[slice]:
        """The frames of an input of this length that each offset contributes."""
        first, last = self.offsets[0], self.offsets[-1]
        return [slice(offset - first, length + offset - last) for offset in self.offsets]


class Training(NamedTuple):
    """What nnet2 keeps in the model file while it trains."""

    learning_rate: float = 0.0
    max_change: float | None = None  # with it, updates are preconditioned
    dropout: float = 0.0
    input_noise: float = 0.0


@dataclass(frozen=True, eq=False)
class Network:
    """The layers see `scale * features + shift`. A pdf's likelihood is its posterior over its prior."""

    transitions: Transitions
    scale: np.ndarray
    shift: np.ndarray
    layers: tuple[Layer, ...]
    priors: np.ndarray

    @property
    def context(self) -> tuple[int, int]:
        """The frames to the left and to the right on which a frame's output depends."""
        return -sum(layer.offsets[0] for layer in self.layers), sum(layer.offsets[-1] for layer in self.layers)

    @property
    def parameters(self) -> list[np.ndarray]:
        """The weights and then the bias of each layer."""
        return [array for layer in self.layers for array in (layer.weights, layer.bias)]

    def with_parameters(self, parameters: list[np.ndarray]) -> "Network":
        pairs = zip(self.layers, parameters[::2], parameters[1::2], strict=True)
        return replace(self, layers=tuple(layer._replace(weights=weights, bias=bias) for layer, weights, bias in pairs))

    def padded_input(self, frames: np.ndarray) -> np.ndarray:
        """(T, D) to normalised (left + T + right, D), repeating the first and last frames."""
        left, right = self.context
        return frames.take(np.arange(-left, len(frames) + right), axis=0, mode="clip") * self.scale + self.shift

    @classmethod
    def read(cls, path: Path) -> "Network":
        return read_object(path, _parse, "a network")

    def write(self, path: Path, training: Training | None = None, likelihoods: bool = False) -> None:
        """With `likelihoods`, a last component divides by the priors, for programs that only run the network."""
        components = list(_components(self, training or Training()))
        if likelihoods:
            components.append(("FixedScale", Writer().token("<Scales>").vector(1 / self.priors)))

        def emit(writer: Writer) -> None:
            self.transitions.emit(writer)
            writer.token("<Nnet>").token("<NumComponents>").integer(len(components)).token("<Components>")
            for kind, body in components:
                writer.token(f"<{_class_name(kind)}>").raw(bytes(body.data)).token(f"</{_class_name(kind)}>")
            writer.token("</Components>").token("</Nnet>").vector(self.priors)

        write_object(path, emit)


def _class_name(kind: str) -> str:
    return "AffineComponentPreconditioned" if kind == "AffinePreconditioned" else f"{kind}Component"


def _affine(writer: Writer, weights: np.ndarray, bias: np.ndarray) -> Writer:
    return writer.token("<LinearParams>").matrix(weights).token("<BiasParams>").vector(bias)


def _sized(dim: int) -> Writer:
    return Writer().token("<Dim>").integer(dim)


def _components(network: Network, training: Training) -> Iterator[tuple[str, Writer]]:
    dim, no_counts = len(network.scale), np.zeros(0, np.float64)
    yield "FixedAffine", _affine(Writer(), np.diag(network.scale), network.shift)
    if training.input_noise:  # nnet2's noise is uniform from zero up to its "<Stddev>", so it is widened and centred
        width = training.input_noise * 12**0.5
        yield "AdditiveNoise", _sized(dim).token("<Stddev>").real(width)
        yield "FixedBias", Writer().token("<Bias>").vector(np.full(dim, -width / 2, np.float32))
    for layer in network.layers:
        if layer.offsets != (0,):
            splice = Writer().token("<InputDim>").integer(dim).token("<Context>").integers(layer.offsets)
            yield "Splice", splice.token("<ConstComponentDim>").integer(0)
        dim = len(layer.bias)
        affine = _affine(Writer().token("<LearningRate>").real(training.learning_rate), layer.weights, layer.bias)
        if training.max_change is None:
            yield "Affine", affine.token("<IsGradient>").boolean(False)
        else:
            affine.token("<Alpha>").real(FISHER_SMOOTHING).token("<MaxChange>").real(training.max_change)
            yield "AffinePreconditioned", affine
        for kind in ACTIVATIONS[layer.activation]:
            counts = _sized(dim).token("<ValueSum>").vector(no_counts).token("<DerivSum>").vector(no_counts)
            yield kind, counts.token("<Count>").real(0, "d")
        if training.dropout and layer.activation not in ("softmax", "linear"):
            yield (
                "Dropout",
                _sized(dim).token("<DropoutScale>").real(0).token("<DropoutProportion>").real(training.dropout),
            )


_FIELDS = {
    **dict.fromkeys(("<Dim>", "<InputDim>", "<ConstComponentDim>"), Reader.integer),
    **dict.fromkeys(("<LearningRate>", "<Alpha>", "<MaxChange>", "<Count>"), Reader.real),
    **dict.fromkeys(("<Stddev>", "<DropoutScale>", "<DropoutProportion>"), Reader.real),
    **dict.fromkeys(("<Bias>", "<BiasParams>", "<ValueSum>", "<DerivSum>"), Reader.vector),
    "<LinearParams>": Reader.matrix,
    "<Context>": Reader.integers,
    "<IsGradient>": Reader.boolean,
}
_KINDS = {
    f"<{_class_name(kind)}>": kind
    for kinds in (*ACTIVATIONS.values(), _AFFINE, ("FixedAffine", "FixedBias", "Splice", *_RANDOM))
    for kind in kinds
}
Component = tuple[str, dict[str, np.ndarray]]


def _parse_component(reader: Reader) -> Component:
    opening, fields = reader.token(), {}
    if opening not in _KINDS:
        raise ValueError(f"farfield has no {opening[:40]}")
    while not reader.next_is(f"</{opening[1:]}"):
        name = reader.token()
        fields[name] = np.asarray(_FIELDS[name](reader))
    return _KINDS[opening], fields


def _layers(components: list[Component], dim: int) -> Iterator[Layer]:
    """Each affine component, with the splice before it and the activation after it."""
    names, kinds = {parts: name for name, parts in ACTIVATIONS.items()}, [kind for kind, _ in components]
    at = 0
    while at < len(components):
        offsets: tuple[int, ...] = (0,)
        if kinds[at] == "Splice":
            offsets, at = tuple(components[at][1]["<Context>"].tolist()), at + 1
        parts = next(parts for parts in names if tuple(kinds[at + 1 : at + 1 + len(parts)]) == parts)
        if kinds[at] not in _AFFINE:
            raise ValueError("each layer must be an affine component and an activation")
        weights, bias = (components[at][1][name].astype(np.float32) for name in ("<LinearParams>", "<BiasParams>"))
        if weights.shape != (len(bias), len(offsets) * dim) or list(offsets) != sorted(set(offsets)):
            raise ValueError("its layers do not fit each other")
        yield Layer(offsets, weights, bias, names[parts])
        dim, at = len(bias), at + 1 + len(parts)


def _without_noise(components: list[Component]) -> Iterator[Component]:
    """All but what only training uses: dropout, and noise with the bias that centres it."""
    before = ""
    for kind, fields in components:
        if kind not in _RANDOM and (before, kind) != ("AdditiveNoise", "FixedBias"):
            yield kind, fields
        before = kind


def _parse(reader: Reader) -> Network:
    transitions = Transitions.parse(reader)
    count = reader.expect("<Nnet>").expect("<NumComponents>").integer()
    reader.expect("<Components>")
    components = [_parse_component(reader) for _ in range(count)]
    priors = reader.expect("</Components>").expect("</Nnet>").vector().astype(np.float32)
    (kind, first), *rest = _without_noise(components)
    if kind != "FixedAffine" or not np.array_equal(first["<LinearParams>"], np.diag(np.diag(first["<LinearParams>"]))):
        raise ValueError("it must begin by scaling and shifting each feature")
    scale, shift = np.diag(first["<LinearParams>"]).astype(np.float32), first["<BiasParams>"].astype(np.float32)
    layers = tuple(_layers(rest, len(scale)))
    if layers[-1].activation != "softmax" or not len(layers[-1].bias) == len(priors) == transitions.num_pdfs:
        raise ValueError("it must end in a softmax, with an output and a prior for each pdf")
    return Network(transitions, scale, shift, layers, priors)
