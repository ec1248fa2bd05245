"""A trained model on disk: Kaldi's files, and model.json, which says what kind it is and what input it takes."""

import shutil
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from farfield.engines.inputs import AcousticModel, Features
from farfield.errors import InputError
from farfield.formats.atomic import read_json, write_json, write_text
from farfield.formats.kaldi.archive import Alignments, read_integer_vectors
from farfield.formats.kaldi.fmpe import Fmpe
from farfield.formats.kaldi.gmm import GmmModel
from farfield.formats.kaldi.nnet2 import Network
from farfield.formats.kaldi.sgmm import SgmmModel, read_vectors
from farfield.formats.kaldi.stream import read_matrix, write_matrix
from farfield.formats.kaldi.transitions import Transitions, read_transitions
from farfield.formats.kaldi.tree import Tree, read_tree
from farfield.stages.models.transforms import Transforms

FORMAT = 1
SPEAKER_VECTORS = "vecs.ark"
STARTING_MODEL = "0.mdl"


def read_model(family: str, path: Path) -> AcousticModel:
    if family == "gmm":
        return GmmModel.read(path)
    if family == "sgmm":
        return SgmmModel.read(path)
    if family in ("dnn", "tdnn"):
        return Network.read(path)
    raise InputError(f"{path}: this farfield cannot read a model of the family '{family}'")


def with_vectors_of(folders: Sequence[Path], features: Features) -> Features:
    """With the speaker vectors that an SGMM's training or decoding has left in these folders, if any."""
    paths = [folder / SPEAKER_VECTORS for folder in folders if (folder / SPEAKER_VECTORS).exists()]
    return replace(features, speaker_vectors=read_vectors(paths)) if paths else features


class ModelFolder:
    """Sequence training also leaves N.mdl, and N.fmpe, for each iteration N. `final` is the last.

    Iteration 0 is the starting model. It has no offsets, and lies in `selection`, the folder of the job that chose it.
    """

    def __init__(self, path: Path, selection: Path | None = None) -> None:
        self.path, self._selection = path, selection
        self.description: dict[str, Any] = read_json(path / "model.json")
        if self.description["format"] > FORMAT:
            raise InputError(f"{path} was written by a newer farfield. Upgrade farfield.")

    def model_file(self, iteration: int | None = None) -> Path:
        if iteration == 0:
            return (self._selection or self.path) / STARTING_MODEL
        return self.path / f"{iteration or 'final'}.mdl"

    def offsets_file(self, iteration: int | None = None) -> Path | None:
        """Only f-bMMI has one."""
        path = self.path / f"{iteration or 'final'}.fmpe"
        return path if iteration != 0 and path.exists() else None

    def model(self, iteration: int | None = None) -> AcousticModel:
        return read_model(self.description["family"], self.model_file(iteration))

    def gmm(self, iteration: int | None = None) -> GmmModel:
        return GmmModel.read(self.model_file(iteration))

    @cached_property
    def aligner(self) -> GmmModel | None:
        """The model for unadapted speech, if this one was trained on adapted speech."""
        return GmmModel.read(self.path / "final.alimdl") if (self.path / "final.alimdl").exists() else None

    @cached_property
    def transitions(self) -> Transitions:
        return read_transitions(self.path / "final.mdl")

    @cached_property
    def tree(self) -> Tree:
        return read_tree(self.path / "tree")

    @cached_property
    def alignments(self) -> Alignments:
        """Of the training speech."""
        return read_integer_vectors(self.path / "ali.ark")

    def features(
        self, archives: Sequence[Path], transforms: Transforms | None = None, iteration: int | None = None
    ) -> Features:
        """Static features as this model takes them."""
        matrix, offsets = self.path / "final.mat", self.offsets_file(iteration)
        return Features(
            archives=tuple(archives),
            deltas=self.description["deltas"],
            splice=tuple(self.description["splice"]),
            transform=read_matrix(matrix) if matrix.exists() else None,
            adaptation=transforms.by_utterance() if transforms else None,
            fmpe=Fmpe.read(offsets) if offsets else None,
        )

    def training_features(self, archives: Sequence[Path], iteration: int | None = None) -> Features:
        """With the training speakers' transforms and vectors, if it was trained on them."""
        return with_vectors_of([self.path], self.features(archives, Transforms.read([self.path]), iteration))

    def hybrid_input(self, archives: Sequence[Path], kind: str) -> Features:
        """The input of a model that starts from this GMM. See `Hybrid.input`."""
        if kind in ("deltas", "static"):
            return Features(tuple(archives), deltas=2 if kind == "deltas" else 0)
        features = self.training_features(archives)
        return features if kind == "adapted" else replace(features, adaptation=None)

    def hand_on(self, folder: Path, *names: str) -> None:
        """Copy those of the files that exist."""
        for name in names:
            if (self.path / name).exists():
                shutil.copyfile(self.path / name, folder / name)


def describe_model(folder: Path, family: str, features: Features, curve: Sequence[Mapping[str, float]]) -> None:
    """Write model.json, final.mat, and the training curve with a row for each iteration."""
    steps = {"deltas": features.deltas, "splice": features.splice}
    write_json(folder / "model.json", {"format": FORMAT, "family": family, **steps, "curve": list(curve)})
    if features.transform is not None:
        write_matrix(folder / "final.mat", features.transform)
    columns = list(dict.fromkeys(key for row in curve for key in row))
    rows = [columns, *([f"{row[key]:.7g}" if key in row else "" for key in columns] for row in curve)]
    write_text(folder / "curve.csv", "".join(",".join(row) + "\n" for row in rows))
