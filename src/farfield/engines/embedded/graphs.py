"""The grammar and the decoding graph (Mohri et al., 2008), with the algorithms of kaldifst."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from farfield.engines.embedded.grammar_fst import compile_grammar
from farfield.engines.embedded.graph_tidying import merge_equal_states, push_evenly, skip_lone_epsilons
from farfield.engines.embedded.hmm_graphs import Hmms, add_self_loops
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.protocol import GraphFacet
from farfield.errors import FarfieldError, InputError
from farfield.formats.kaldi.fst import Fst, read_fst, write_fst
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import Tree
from farfield.formats.ngram_tables import NgramTables, read_ngram_tables


class Facet(GraphFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def grammar(self, lang: Lang, arpa: Path | NgramTables, out: Path) -> None:
        model = arpa if isinstance(arpa, NgramTables) else read_ngram_tables(arpa, lang.word_ids)
        sizes = (f"{len(table.words)} {order}-grams" for order, table in enumerate(model.tables, 1))
        print(f"G has {', '.join(sizes)}", file=self.workspace.log)
        write_fst(out, compile_grammar(model, lang.word_ids))

    def hclg(self, lang: Lang, grammar: Path, tree: Tree, transitions: Transitions, out: Path) -> None:
        with _chatter_to(self.workspace.log):
            graph = push_evenly(merge_equal_states(self._spelled(lang, grammar)))
            graph, hmms = self._in_context(graph, lang, tree, transitions)
        graph.arcs["input"][graph.arcs["input"] >= len(hmms.states)] = 0
        skip_lone_epsilons(graph)
        graph = merge_equal_states(hmms.expand(graph))
        graph = add_self_loops(graph, transitions)
        write_fst(out, graph, "const")

    def _spelled(self, lang: Lang, grammar: Path) -> Fst:
        """L composed with G, determinised."""
        import kaldifst

        graph = kaldifst.compose(*(self._to_library(read_fst(p)) for p in (lang.folder / "L_disambig.fst", grammar)))
        if not graph.num_states:
            raise InputError(f"{grammar} accepts no sentence of the lexicon's words. Build it from this lexicon.")
        kaldifst.determinize_star(graph, use_log=True)
        return self._from_library(graph)

    def _in_context(self, phones: Fst, lang: Lang, tree: Tree, transitions: Transitions) -> tuple[Fst, Hmms]:
        """The graph with the numbers of whole HMMs as its inputs, determinised."""
        import kaldifst

        marks = lang.disambiguation_symbols
        graph, windows = kaldifst.compose_context(marks, tree.width, tree.centre, self._to_library(phones))
        graph, hmms = self._from_library(graph), Hmms(windows, tree, transitions)
        graph.arcs["input"] = hmms.labels[graph.arcs["input"]]
        graph = self._to_library(graph)
        kaldifst.determinize_star(graph, use_log=True)
        return self._from_library(graph), hmms

    def _to_library(self, fst: Fst) -> Any:
        import kaldifst

        with tempfile.TemporaryDirectory(dir=self.workspace.folder, ignore_cleanup_errors=True) as folder:
            write_fst(path := Path(folder, "graph.fst"), fst)
            with _safe_name(path, "rb") as name:
                return kaldifst.StdVectorFst.read(name)

    def _from_library(self, graph: Any) -> Fst:
        """The library's graph is emptied, to free its memory. A const file is quicker to read than a vector one."""
        import kaldifst

        with tempfile.TemporaryDirectory(dir=self.workspace.folder, ignore_cleanup_errors=True) as folder:
            with _safe_name(path := Path(folder, "graph.fst"), "wb") as name:
                if not kaldifst.StdConstFst(graph).write(name):
                    raise FarfieldError(f"{path} could not be written. Is the disk full?")
            graph.delete_states()
            return read_fst(path)


@contextmanager
def _safe_name(path: Path, mode: str) -> Iterator[str]:
    """The libraries may run a name as a command, so they get that of a descriptor which we have opened."""
    try:
        file = path.open(mode)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    with file:
        yield f"/dev/fd/{file.fileno()}"


@contextmanager
def _chatter_to(log: TextIO) -> Iterator[None]:
    """Send what compiled code prints to the log: directly if that is a file, so that an abort leaves its message."""
    with tempfile.TemporaryFile() as held:
        try:
            sink = log.fileno()
        except OSError:
            sink = held.fileno()
        log.flush()
        sys.stderr.flush()
        saved = os.dup(2)
        os.dup2(sink, 2)
        try:
            yield
        finally:
            os.dup2(saved, 2)
            os.close(saved)
            held.seek(0)
            log.write(held.read().decode(errors="replace"))
