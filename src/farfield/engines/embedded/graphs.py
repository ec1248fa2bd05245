"""The grammar and the decoding graph (Mohri et al., 2008), with the algorithms of kaldilm and kaldifst."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

from farfield.engines.embedded.graph_tidying import merge_equal_states, push_evenly, skip_lone_epsilons
from farfield.engines.embedded.hmm_graphs import Hmms, add_self_loops
from farfield.engines.embedded.workspace import Workspace
from farfield.engines.protocol import GraphFacet
from farfield.errors import FarfieldError, InputError
from farfield.formats.atomic import atomic_path
from farfield.formats.kaldi.fst import Fst, read_fst, write_fst
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import Tree


class Facet(GraphFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def grammar(self, lang: Lang, arpa: Path, out: Path) -> None:
        import kaldilm

        with _chatter_to(self.workspace.log), ExitStack() as stack:
            source, words = (stack.enter_context(_safe_name(path, "rb")) for path in (arpa, lang.folder / "words.txt"))
            sink = stack.enter_context(_safe_name(stack.enter_context(atomic_path(out)), "wb"))
            kaldilm.arpa2fst(source, sink, disambig_symbol="#0", read_symbol_table=words)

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
        """The library's graph is emptied, to free its memory."""
        with tempfile.TemporaryDirectory(dir=self.workspace.folder, ignore_cleanup_errors=True) as folder:
            with _safe_name(path := Path(folder, "graph.fst"), "wb") as name:
                if not graph.write(name):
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
