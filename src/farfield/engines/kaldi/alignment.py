"""Forced alignment."""

import re
from collections.abc import Callable
from typing import NamedTuple

from farfield.engines.inputs import AcousticModel, Features, TrainingGraphs
from farfield.engines.kaldi.acoustic import program
from farfield.engines.kaldi.pipeline import Command, KaldiError, flags
from farfield.engines.kaldi.workspace import Part, Workspace
from farfield.engines.options import SELF_LOOP_SCALE, TRANSITION_SCALE, Aligning
from farfield.engines.protocol import AlignmentFacet
from farfield.engines.recent import Recent
from farfield.formats.kaldi.archive import Alignments, read_integer_vectors
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import Tree

NOTHING_ALIGNED = re.compile(r"Done 0, errors on|Computed 0 alignments")


class _Compiled(NamedTuple):
    tree: str
    model: str
    by_part: dict[tuple[str, ...], str]


class Facet(AlignmentFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._compiled: Recent[TrainingGraphs, _Compiled] = Recent(
            1, lambda graphs: _Compiled(workspace.tree(graphs.tree), workspace.transitions(graphs.transitions), {})
        )

    def _run(self, graphs: TrainingGraphs, features: Features, aligner: Callable[[Part], Command]) -> Alignments:
        space, compiled = self.workspace, self._compiled(graphs)
        lexicon = space.link(graphs.lang.folder / "L.fst")

        def one(part: Part) -> Alignments:
            keys, out = tuple(part.keys), space.name("ali")
            if keys not in compiled.by_part:
                words, fsts = space.alignments(dict(graphs.transcripts), keys), space.name("fsts")
                space.run(
                    ["compile-train-graphs", compiled.tree, compiled.model, lexicon, f"ark:{words}", f"ark:{fsts}"]
                )
                compiled.by_part[keys] = fsts
            try:
                space.run([*aligner(part), f"ark:{compiled.by_part[keys]}", part.by_key, f"ark:{out}"])
            except KaldiError as error:
                if not NOTHING_ALIGNED.search(error.messages):
                    raise
            return space.take(out, read_integer_vectors)

        pieces = space.each(one, space.parts_with(features, graphs.transcripts))
        return {key: alignment for piece in pieces for key, alignment in piece.items()}

    def spread(self, graphs: TrainingGraphs, features: Features) -> Alignments:
        return self._run(graphs, features, lambda _: ["align-equal-compiled"])

    def align(self, model: AcousticModel, graphs: TrainingGraphs, features: Features, options: Aligning) -> Alignments:
        name = self.workspace.model(model)
        search = flags(
            beam=options.beam,
            retry_beam=options.retry_beam if options.retry_beam > options.beam else 0,
            acoustic_scale=options.acoustic_scale,
            transition_scale=TRANSITION_SCALE,
            self_loop_scale=SELF_LOOP_SCALE,
        )
        return self._run(
            graphs, features, lambda part: [*program(self.workspace, model, features, part, "align"), *search, name]
        )

    def convert(self, alignments: Alignments, old: Transitions, new: Transitions, tree: Tree) -> Alignments:
        space = self.workspace
        source, out = space.alignments(alignments, alignments), space.name("ali")
        models = space.transitions(old), space.transitions(new)
        space.run(["convert-ali", *models, space.tree(tree), f"ark:{source}", f"ark:{out}"])
        return space.take(out, read_integer_vectors)
