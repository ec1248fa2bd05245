"""fMLLR transforms, and their basis."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from farfield.engines.inputs import Features, members_of
from farfield.engines.kaldi.pipeline import Command, flags
from farfield.engines.kaldi.workspace import Workspace
from farfield.engines.options import Adapting
from farfield.engines.protocol import AdaptationFacet, Posteriors
from farfield.formats.kaldi.archive import read_matrices
from farfield.formats.kaldi.gmm import GmmModel

PIPED = "ark,o:-"
"""Each utterance is asked for once, in the order in which it comes, so none is kept in memory."""


class Facet(AdaptationFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def _gaussian_posteriors(
        self, aligner: str, index: Mapping[str, str], posteriors: Posteriors, keys: Sequence[str]
    ) -> tuple[Command, str]:
        """The command that writes them, and the features of these utterances."""
        space = self.workspace
        features = space.script(index, keys)
        return ["gmm-post-to-gpost", aligner, features, f"ark:{space.posteriors(posteriors, keys)}", "ark:-"], features

    def train_basis(
        self, model: GmmModel, features: Features, posteriors: Posteriors, aligner: GmmModel | None, out: Path
    ) -> None:
        space, index = self.workspace, self.workspace.index(features)
        name, first = space.model(model), space.model(aligner or model)

        def one(keys: list[str]) -> str:
            (source, own), stats = self._gaussian_posteriors(first, index, posteriors, keys), space.name("acc")
            space.run(source, ["gmm-basis-fmllr-accs-gpost", name, own, PIPED, stats])
            return stats

        shares = [[key for key in part.keys if key in posteriors] for part in space.parts_with(features, posteriors)]
        basis = space.name("basis")
        space.run(["gmm-basis-fmllr-training", name, basis, *space.each(one, shares)])
        space.join([basis], out)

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
        space, index = self.workspace, self.workspace.index(features)
        name, first = space.model(model), space.model(aligner or model)
        members = list(members_of({key: groups[key] for key in index if key in posteriors}).values())
        if basis:
            search = flags(num_iters=options.iterations, size_scale=options.elements_per_frame)
            program, objects = "gmm-est-basis-fmllr-gpost", [name, space.link(basis)]
        else:
            search, program, objects = flags(fmllr_num_iters=options.iterations), "gmm-est-fmllr-gpost", [name]
        search += flags(fmllr_min_count=max(options.min_frames, 0 if basis else model.mixtures.dim + 1))

        def one(share: list[list[str]]) -> dict[str, np.ndarray]:
            keys, out = [key for keys in share for key in keys], space.name("trans")
            source, own = self._gaussian_posteriors(first, index, posteriors, keys)
            _, spk2utt = space.speaker_maps({key: groups[key] for key in keys})
            space.run(source, [program, *search, f"--spk2utt=ark:{spk2utt}", *objects, own, PIPED, f"ark:{out}"])
            return space.take(out, lambda path: dict(read_matrices(path)))

        shares = [members[start :: space.threads] for start in range(min(space.threads, len(members)))]
        return {group: transform for piece in space.each(one, shares) for group, transform in piece.items()}
