"""The grammar and the decoding graph, made without OpenFst's own programs."""

from pathlib import Path

from farfield.engines.kaldi.pipeline import flags
from farfield.engines.kaldi.workspace import Workspace
from farfield.engines.options import SELF_LOOP_SCALE, TRANSITION_SCALE
from farfield.engines.protocol import GraphFacet
from farfield.errors import InputError
from farfield.formats.kaldi.fst import read_fst, write_fst
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import Tree
from farfield.formats.ngram_tables import NgramTables

_DETERMINISE = ["fstdeterminizestar", "--use-log=true"]


class Facet(GraphFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def grammar(self, lang: Lang, arpa: Path | NgramTables, out: Path) -> None:
        space, name = self.workspace, self.workspace.name("fst")
        symbols = flags(disambig_symbol="#0", read_symbol_table=space.link(lang.folder / "words.txt"))
        source = space.put("arpa", arpa.write) if isinstance(arpa, NgramTables) else space.link(arpa)
        space.run(["arpa2fst", *symbols, source, name])
        space.join([name], out)

    def hclg(self, lang: Lang, grammar: Path, tree: Tree, transitions: Transitions, out: Path) -> None:
        space, model = self.workspace, self.workspace.transitions(transitions)
        lg, clg, h, looped, windows, marks = map(space.name, ("fst", "fst", "fst", "fst", "ilabels", "int"))
        space.run(
            ["fsttablecompose", space.link(lang.folder / "L_disambig.fst"), space.link(grammar)],
            _DETERMINISE,
            ["fstminimizeencoded", "-", lg],
        )
        if read_fst(space.folder / lg).start < 0:
            raise InputError(f"{grammar} accepts no sentence of the lexicon's words. Build it from this lexicon.")
        context = flags(
            context_size=tree.width,
            central_position=tree.centre,
            read_disambig_syms=space.link(lang.folder / "phones/disambig.int"),
        )
        space.run(["fstpushspecial", lg], ["fstcomposecontext", *context, windows, "-", clg])
        options = flags(disambig_syms_out=marks, transition_scale=TRANSITION_SCALE)
        space.run(["make-h-transducer", *options, windows, space.tree(tree), model, h])
        space.run(
            ["fsttablecompose", h, clg],
            _DETERMINISE,
            ["fstrmsymbols", marks],
            ["fstrmepslocal"],
            ["fstminimizeencoded"],
            ["add-self-loops", *flags(self_loop_scale=SELF_LOOP_SCALE, reorder=True), model, "-", looped],
        )
        space.remove(lg, clg, h)
        write_fst(out, space.take(looped, read_fst), "const")
