"""The grammar and the decoding graph (Mohri et al., 2008), with the algorithms of kaldilm and kaldifst."""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

from farfield.engines.embedded.hmm_graphs import add_self_loops, h_transducer, push_evenly, skip_lone_epsilons
from farfield.engines.embedded.workspace import Workspace
from farfield.errors import FarfieldError, InputError
from farfield.formats.atomic import atomic_path
from farfield.formats.kaldi.fst import Fst, read_fst, write_fst
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import Tree


class Facet:
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def grammar(self, lang: Lang, arpa: Path, out: Path) -> None:
        import kaldilm

        with _chatter_to(self.workspace.log), ExitStack() as stack:
            source, words = (stack.enter_context(_safe_name(path, "rb")) for path in (arpa, lang.folder / "words.txt"))
            sink = stack.enter_context(_safe_name(stack.enter_context(atomic_path(out)), "wb"))
            kaldilm.arpa2fst(source, sink, disambig_symbol="#0", read_symbol_table=words)

    def hclg(self, lang: Lang, grammar: Path, tree: Tree, transitions: Transitions, out: Path) -> None:
        import kaldifst

        with _chatter_to(self.workspace.log):
            lexicon = self._to_library(read_fst(lang.folder / "L_disambig.fst"))
            graph = kaldifst.compose(lexicon, self._to_library(read_fst(grammar)))
            if not graph.num_states:
                raise InputError(f"{grammar} accepts no sentence of the lexicon's words. Build it from this lexicon.")
            graph = self._to_library(push_evenly(self._optimised(graph)))
            graph, windows = kaldifst.compose_context(lang.disambiguation_symbols, tree.width, tree.centre, graph)
            graph = kaldifst.compose(self._to_library(h_transducer(windows, tree, transitions)), graph)
            graph = self._optimised(graph)
        graph.arcs["input"][graph.arcs["input"] >= len(transitions.pdf)] = 0
        skip_lone_epsilons(graph)
        write_fst(out, add_self_loops(graph, transitions), "const")

    def _to_library(self, fst: Fst) -> Any:
        import kaldifst

        with tempfile.TemporaryDirectory(dir=self.workspace.folder) as folder:
            write_fst(path := Path(folder, "graph.fst"), fst)
            with _safe_name(path, "rb") as name:
                return kaldifst.StdVectorFst.read(name)

    def _optimised(self, graph: Any) -> Fst:
        """Determinise and minimise a graph of kaldifst, which is emptied to free its memory."""
        import kaldifst

        kaldifst.determinize_star(graph, use_log=True)
        kaldifst.minimize_encoded(graph)
        with tempfile.TemporaryDirectory(dir=self.workspace.folder) as folder:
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
