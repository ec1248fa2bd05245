"""Extended Baum-Welch and fMPE."""

import numpy as np

from farfield.compat import former_arguments
from farfield.engines.inputs import Features
from farfield.engines.kaldi.pipeline import flags
from farfield.engines.kaldi.programs import find_program
from farfield.engines.kaldi.workspace import Part, Workspace
from farfield.engines.options import BACKGROUND_ITERATIONS, FMPE_L2_WEIGHT, BaumWelch
from farfield.engines.protocol import DiscriminativeFacet, MmiStatistics
from farfield.formats.kaldi.fmpe import Fmpe
from farfield.formats.kaldi.gmm import GmmModel, GmmStats, Mixtures
from farfield.formats.kaldi.posterior import Posterior
from farfield.formats.kaldi.stream import read_object, write_object

BACKGROUND_SELECTION = 50


def _uncancelled(weights: Posterior, alignment: Posterior) -> Posterior:
    """The same weights, as the alignment and a negative rest: Kaldi takes the positive entries for the alignment."""
    positive = np.bincount(weights.frames, np.maximum(weights.weights, 0), weights.length)
    rest = alignment.reweighted(np.minimum(positive - alignment.weights, 0))
    parts = alignment, rest, weights.reweighted(np.minimum(weights.weights, 0))
    frames, ids, values = (
        np.concatenate([getattr(own, name) for own in parts]) for name in ("frames", "ids", "weights")
    )
    order = np.argsort(frames, kind="stable")
    return Posterior(weights.length, frames[order], ids[order], values[order])


class Facet(DiscriminativeFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def update(self, model: GmmModel, positive: GmmStats, negative: GmmStats, options: BaumWelch) -> GmmModel:
        space, out = self.workspace, self.workspace.name("mdl")
        stats = space.put("acc", positive.write), space.put("acc", negative.write)
        space.run(
            [
                "gmm-est-gaussians-ebw",
                *flags(E=options.e, tau=options.tau, binary=True),
                space.model(model),
                *stats,
                "-",
            ],
            ["gmm-est-weights-ebw", *flags(weight_tau=options.weight_tau, binary=True), "-", *stats, out],
        )
        return space.take(out, GmmModel.read)

    def follow(self, model: GmmModel, before: GmmStats, after: GmmStats) -> GmmModel:
        space, out = self.workspace, self.workspace.name("mdl")
        space.run(["gmm-est-rescale", space.model(model), *(space.put("acc", s.write) for s in (before, after)), out])
        return space.take(out, GmmModel.read)

    def _clustered(self, model: GmmModel, stats: GmmStats, gaussians: int) -> str:
        """The file of a first UBM. conda-forge's Kaldi lacks `init-ubm`, which is built with the SGMM programs."""
        space = self.workspace
        if not find_program("init-ubm"):
            from farfield.engines.embedded.background import cluster_gaussians

            first = cluster_gaussians(model.mixtures, stats.occupancy, gaussians)
            return space.put("ubm", lambda path: write_object(path, first.emit))
        ubm = space.name("ubm")
        by_pdf = np.bincount(model.mixtures.owners, stats.occupancy).astype(np.float32)
        occupancies = space.put("occs", lambda path: write_object(path, lambda writer: writer.vector(by_pdf)))
        size = flags(ubm_num_gauss=gaussians, intermediate_num_gauss=max(2000, gaussians), fullcov_ubm=False)
        space.run(["init-ubm", *size, space.model(model), occupancies, ubm])
        return ubm

    def background_model(self, model: GmmModel, stats: GmmStats, features: Features, gaussians: int) -> Mixtures:
        space, ubm = self.workspace, self._clustered(model, stats, gaussians)
        parts = space.parts(features)
        selections = space.each(lambda part: space.select_gaussians(ubm, part, BACKGROUND_SELECTION), parts)

        def accumulate(index: int) -> str:
            out = space.name("acc")
            space.run(["gmm-global-acc-stats", f"--gselect={selections[index]}", ubm, parts[index].sequential, out])
            return out

        for left in reversed(range(BACKGROUND_ITERATIONS)):
            total, pieces = space.name("acc"), space.each(accumulate, range(len(parts)))
            space.run(["gmm-global-sum-accs", total, *pieces])
            # The selection holds indices, so no Gaussian may go while it is in use.
            space.run(["gmm-global-est", *flags(remove_low_count_gaussians=not left), ubm, total, ubm])
        return space.take(ubm, lambda path: read_object(path, Mixtures.parse, "a mixture"))

    @former_arguments(evidence="mmi_stats")
    def step_projection(
        self, model: GmmModel, features: Features, mmi_stats: MmiStatistics, learning_rate: float
    ) -> Fmpe:
        assert features.fmpe
        space, name = self.workspace, self.workspace.model(model)
        stats = [space.put("acc", own.write) for own in (mmi_stats.positive, mmi_stats.negative, mmi_stats.aligned)]
        fmpe, derivative = space.put("fmpe", features.fmpe.write), space.name("acc")
        space.run(["gmm-get-stats-deriv", name, *stats, derivative])
        weights = {key: _uncancelled(own, mmi_stats.alignments[key]) for key, own in mmi_stats.weights.items()}

        def one(part: Part) -> str:
            out, own = space.name("acc"), space.posteriors(weights, part.keys)
            speech = f"ark:{part.before_offsets}", part.selection, f"ark:{own}"
            space.run(["gmm-fmpe-acc-stats", f"--model-derivative={derivative}", name, fmpe, *speech, out])
            space.remove(own)
            return out

        pieces, out = space.each(one, space.parts_with(features, weights)), space.name("fmpe")
        step = flags(learning_rate=learning_rate, l2_weight=FMPE_L2_WEIGHT)
        space.run(["fmpe-sum-accs", "-", *pieces], ["fmpe-est", *step, fmpe, "-", out])
        space.remove(fmpe, *pieces)
        return space.take(out, Fmpe.read)
