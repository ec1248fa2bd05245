"""fMLLR transforms, and their basis."""

from collections.abc import Callable, Iterator, Mapping
from itertools import groupby
from pathlib import Path
from typing import TypeVar

import numpy as np

from farfield.engines.embedded import fmllr
from farfield.engines.embedded.occupation import Expectation, Occupation
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.inputs import Features, members_of
from farfield.engines.options import Adapting
from farfield.engines.protocol import AdaptationFacet, Posteriors
from farfield.formats.kaldi.basis import read_basis, write_basis
from farfield.formats.kaldi.gmm import GmmModel

Result = TypeVar("Result")
BATCH_FRAMES = 1 << 15
BATCH_GROUPS = 64


class Facet(AdaptationFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def _each_batch(
        self,
        use: Callable[[list[str], fmllr.FmllrStats], Result],
        model: GmmModel,
        aligner: GmmModel | None,
        features: Features,
        posteriors: Posteriors,
        groups: Mapping[str, str],
    ) -> Iterator[Result]:
        """Call `use` with the names and the statistics of a few groups at a time."""
        speech, mixtures = self.workspace.speech(features), model.mixtures
        members = members_of({key: groups[key] for key in speech.keys if key in posteriors})
        table = np.concatenate([mixtures.means_invvars, mixtures.inv_vars], axis=1)
        expectation = Expectation((aligner or model).mixtures, table)

        def batches() -> Iterator[list[str]]:
            batch, frames = [], 0
            for number, (group, keys) in enumerate(members.items(), 1):
                batch.append(group)
                frames += sum(map(speech.length, keys))
                if frames >= BATCH_FRAMES or len(batch) == BATCH_GROUPS or number == len(members):
                    yield batch
                    batch, frames = [], 0

        def one(batch: list[str]) -> Result:
            place, shape = {group: index for index, group in enumerate(batch)}, (mixtures.dim, mixtures.dim + 1)
            stats = fmllr.FmllrStats(*(np.zeros((len(batch), *own)) for own in ((), shape, (*shape, shape[1]))))
            for keys in speech.batches((key for group in batch for key in members[group]), BATCH_FRAMES):
                frames, rows = speech.gather(keys)
                expected = expectation(frames, Occupation(model.transitions, posteriors, rows))
                for group, together in groupby(keys, groups.__getitem__):
                    run = list(together)
                    span, index = slice(rows[run[0]].start, rows[run[-1]].stop), place[group]
                    own = span.start + np.flatnonzero(expected[span, -1])
                    linear, quadratic = fmllr.speaker_sums(frames[own], *np.split(expected[own], 2, axis=1))
                    stats.frames[index] += sum(posteriors[key].weights.sum(dtype=np.float64) for key in run)
                    stats.linear[index] += linear
                    stats.quadratic[index] += quadratic
            return use(batch, stats)

        return self.workspace.each(one, batches())

    def train_basis(
        self, model: GmmModel, features: Features, posteriors: Posteriors, aligner: GmmModel | None, out: Path
    ) -> None:
        dim = model.mixtures.dim

        def normalised_gradients(_: list[str], stats: fmllr.FmllrStats) -> np.ndarray:
            gradients = fmllr.gradients(stats, np.eye(dim)[None], fmllr.residuals_at_identity(stats))
            return gradients.reshape(len(gradients), -1) / np.sqrt(stats.frames)[:, None]

        singly = {key: key for key in posteriors}
        rows = np.concatenate(
            list(self._each_batch(normalised_gradients, model, aligner, features, posteriors, singly))
        )
        write_basis(out, fmllr.principal_basis(rows.T @ rows, model.mixtures))

    def estimate(
        self,
        model: GmmModel,
        features: Features,
        posteriors: Posteriors,
        groups: Mapping[str, str],
        options: Adapting,
        basis: Path | None = None,
        aligner: GmmModel | None = None,
    ) -> dict[str, np.ndarray]:
        elements = read_basis(basis) if basis else None

        def solve(names: list[str], stats: fmllr.FmllrStats) -> dict[str, np.ndarray]:
            # A full transform of fewer frames than a row has entries is not determined.
            enough = np.flatnonzero(stats.frames > max(options.min_frames, 0 if basis else model.mixtures.dim + 1))
            if not len(enough):
                return {}
            if elements is None:
                found = fmllr.full_transforms(stats.take(enough), options.iterations)
            else:
                found = fmllr.basis_transforms(
                    stats.take(enough), elements, options.elements_per_frame, options.iterations
                )
            return {names[index]: own.astype(np.float32) for index, own in zip(enough, found, strict=True)}

        batches = self._each_batch(solve, model, aligner, features, posteriors, groups)
        return {group: transform for batch in batches for group, transform in batch.items()}
