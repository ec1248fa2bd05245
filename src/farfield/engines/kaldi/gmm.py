"""Flat start, statistics and ML updates of GMMs."""

from farfield.engines.inputs import Features
from farfield.engines.kaldi.pipeline import flags
from farfield.engines.kaldi.workspace import Part, Workspace
from farfield.engines.protocol import GmmFacet, Posteriors
from farfield.engines.recent import Last
from farfield.formats.kaldi.archive import read_matrices
from farfield.formats.kaldi.gmm import GmmModel, GmmStats
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.tree import Tree, read_tree

FLAT_START_UTTERANCES = 100


class Facet(GmmFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._last: Last[dict[str, str]] = Last(lambda names: workspace.remove(*names.values()))

    def flat_start(self, lang: Lang, features: Features) -> tuple[Tree, GmmModel]:
        space = self.workspace
        parts = space.parts(features)
        index = space.index(features)
        sample = space.script(index, list(index)[:: max(1, len(index) // FLAT_START_UTTERANCES)])
        dim = next(read_matrices(space.folder / parts[0].archive))[1].shape[1]
        options = flags(shared_phones=space.link(lang.folder / "phones/sets.int"), train_feats=sample)
        model, tree = space.name("mdl"), space.name("tree")
        space.run(["gmm-init-mono", *options, space.link(lang.folder / "topo"), dim, model, tree])
        return space.take(tree, read_tree), space.take(model, GmmModel.read)

    def accumulate(
        self, model: GmmModel, features: Features, posteriors: Posteriors, moments_of: Features | None = None
    ) -> GmmStats:
        space, name = self.workspace, self.workspace.model(model)
        others = {other.keys[0]: other for other in space.parts(moments_of)} if moments_of else {}
        written = self._last(dict, posteriors, features.archives)

        def one(part: Part) -> str:
            if part.keys[0] not in written:
                written[part.keys[0]] = space.posteriors(posteriors, part.keys)
            weights, stats = written[part.keys[0]], space.name("acc")
            second = [others[part.keys[0]].by_key] if others else []
            program = "gmm-acc-stats-twofeats" if others else "gmm-acc-stats"
            space.run([program, name, part.sequential, *second, f"ark:{weights}", stats])
            return stats

        pieces, total = space.each(one, space.parts_with(features, posteriors)), space.name("acc")
        space.run(["gmm-sum-accs", total, *pieces])
        space.remove(*pieces)
        return space.take(total, GmmStats.read)

    def update(self, model: GmmModel, stats: GmmStats, gaussians: int, power: float, min_occupancy: float) -> GmmModel:
        space = self.workspace
        source, out = space.put("acc", stats.write), space.name("mdl")
        options = flags(mix_up=gaussians, power=power, min_gaussian_occupancy=min_occupancy)
        space.run(["gmm-est", *options, space.model(model), source, out])
        space.remove(source)
        return space.take(out, GmmModel.read)
