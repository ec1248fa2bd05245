"""Triphone trees, and the first model of a tree."""

from farfield.engines.inputs import Features
from farfield.engines.kaldi.pipeline import flags
from farfield.engines.kaldi.workspace import Part, Workspace
from farfield.engines.options import MIN_SPLIT_GAIN
from farfield.engines.protocol import TreeFacet
from farfield.engines.recent import Last
from farfield.formats.kaldi.archive import Alignments
from farfield.formats.kaldi.gmm import GmmModel
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import Tree, read_tree


class Facet(TreeFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._last: Last[str] = Last(workspace.remove)

    def _statistics(self, lang: Lang, old: Transitions, alignments: Alignments, features: Features) -> str:
        return self._last(lambda: self._accumulate(lang, old, alignments, features), lang, old, alignments, features)

    def _accumulate(self, lang: Lang, old: Transitions, alignments: Alignments, features: Features) -> str:
        space, model = self.workspace, self.workspace.transitions(old)
        silence = flags(ci_phones=":".join(map(str, lang.silence_phones)))

        def one(part: Part) -> str:
            own, stats = space.alignments(alignments, part.keys), space.name("treeacc")
            space.run(["acc-tree-stats", *silence, model, part.sequential, f"ark:{own}", stats])
            return stats

        pieces, total = space.each(one, space.parts_with(features, alignments)), space.name("treeacc")
        space.run(["sum-tree-stats", total, *pieces])
        space.remove(*pieces)
        return total

    def build(self, lang: Lang, old: Transitions, alignments: Alignments, features: Features, leaves: int) -> Tree:
        space, stats = self.workspace, self._statistics(lang, old, alignments, features)
        sets, roots, topology = (space.link(lang.folder / n) for n in ("phones/sets.int", "phones/roots.int", "topo"))
        clustered, questions, tree = space.name("int"), space.name("qst"), space.name("tree")
        space.run(["cluster-phones", stats, sets, clustered])
        lines = space.take(clustered, lambda path: path.read_text().splitlines())
        lines += [" ".join(map(str, phones)) for phones in lang.extra_questions]
        space.run(["compile-questions", topology, space.text(lines), questions])
        limits = flags(max_leaves=leaves, thresh=MIN_SPLIT_GAIN)
        space.run(["build-tree", *limits, stats, roots, questions, topology, tree])
        return space.take(tree, read_tree)

    def initial_model(
        self, lang: Lang, tree: Tree, old: Transitions, alignments: Alignments, features: Features
    ) -> GmmModel:
        space, stats = self.workspace, self._statistics(lang, old, alignments, features)
        model = space.name("mdl")
        space.run(["gmm-init-model", space.tree(tree), stats, space.link(lang.folder / "topo"), model])
        return space.take(model, GmmModel.read)
