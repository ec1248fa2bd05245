"""fMLLR transforms: one for each group of utterances, which is a speaker or a single utterance."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from farfield.formats.kaldi.archive import read_matrices, write_matrices
from farfield.formats.text import read_table, write_table

FILES = ("trans.ark", "trans.utt2spk")


@dataclass(frozen=True, eq=False)
class Transforms:
    groups: Mapping[str, str]
    matrices: Mapping[str, np.ndarray]  # float32 (dim, dim + 1) for every group

    @classmethod
    def identity(cls, groups: Mapping[str, str], dim: int) -> "Transforms":
        return cls(groups, dict.fromkeys(groups.values(), np.eye(dim, dim + 1, dtype=np.float32)))

    def then(self, steps: Mapping[str, np.ndarray]) -> "Transforms":
        """These transforms, followed by `steps` for the groups that have one."""
        matrices = dict(self.matrices)
        for group, step in steps.items():
            composed = step[:, :-1].astype(np.float64) @ matrices[group]
            composed[:, -1] += step[:, -1]
            matrices[group] = composed.astype(np.float32)
        return Transforms(self.groups, matrices)

    def by_utterance(self) -> dict[str, np.ndarray]:
        return {key: self.matrices[group] for key, group in self.groups.items()}

    def unadapted(self) -> list[str]:
        return [group for group, matrix in self.matrices.items() if np.array_equal(matrix, np.eye(*matrix.shape))]

    def write(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        write_matrices(folder / FILES[0], self.matrices.items())
        write_table(folder / FILES[1], self.groups)

    @classmethod
    def read(cls, folders: Sequence[Path]) -> "Transforms | None":
        """The transforms of several shards together, or None if they have none."""
        if not folders or not (folders[0] / FILES[0]).exists():
            return None
        groups = {key: group for folder in folders for key, group in read_table(folder / FILES[1]).items()}
        return cls(groups, dict(read_matrices([folder / FILES[0] for folder in folders])))
