"""Static features, less their means."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from farfield.engines.embedded.cepstra import Extractor
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.options import Extraction
from farfield.engines.protocol import FeatureFacet
from farfield.formats.kaldi.archive import read_matrices, write_matrices


class Facet(FeatureFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def extract(
        self,
        recordings: Iterable[tuple[str, np.ndarray]],
        rate: int,
        options: Extraction,
        groups: Mapping[str, str] | None,
        out: Path,
    ) -> None:
        extractor = Extractor(options, rate)
        raw = out if groups is None else self.workspace.folder / "raw.ark"
        write_matrices(raw, self.workspace.each(lambda entry: (entry[0], extractor(entry[1])), recordings))
        if groups is None:
            return
        totals: dict[str, np.ndarray] = {}
        for key, frames in read_matrices(raw):
            totals[groups[key]] = totals.get(groups[key], 0) + np.append(frames.sum(axis=0, dtype=float), len(frames))
        means = {group: (total[:-1] / total[-1]).astype(np.float32) for group, total in totals.items()}
        write_matrices(out, ((key, frames - means[groups[key]]) for key, frames in read_matrices(raw)))
        raw.unlink()
