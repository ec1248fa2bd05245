"""The phonetic decision tree: from a phone in its context and a pdf class to a pdf."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from farfield.formats.kaldi.stream import Reader, Writer, read_object, write_object
from farfield.formats.kaldi.topology import Topology

PDF_CLASS = -1
"""The key that asks about the pdf class. Keys from 0 up ask about a position in the phone window."""


@dataclass(frozen=True)
class Split:
    key: int
    values: tuple[int, ...]
    yes: "Node"
    no: "Node"


@dataclass(frozen=True)
class Table:
    key: int
    children: tuple["Node", ...]


Node = int | Split | Table | None


@dataclass(frozen=True)
class Tree:
    width: int  # 1 for monophones, 3 for triphones
    centre: int
    root: Node

    def pdfs(self, contexts: np.ndarray) -> np.ndarray:
        """The pdf of each row of `contexts` (n, width + 1): the phone window, then the pdf class. -1 for none."""
        result = np.full(len(contexts), -1, np.int32)
        size = int(contexts.max(initial=0)) + 1
        pending = [(self.root, np.arange(len(contexts)))]
        while pending:
            node, rows = pending.pop()
            if node is None or not len(rows):
                continue
            if isinstance(node, Split):
                member = np.zeros(max(size, max(node.values, default=0) + 1), bool)
                member[list(node.values)] = True
                yes = member[contexts[rows, node.key]]
                pending += [(node.yes, rows[yes]), (node.no, rows[~yes])]
            elif isinstance(node, Table):
                values = contexts[rows, node.key]
                pending += [(child, rows[values == value]) for value, child in enumerate(node.children)]
            else:
                result[rows] = node
        return result

    def reachable(self, topology: Topology) -> Iterator[tuple[int, int, int]]:
        """Each (phone, pdf class, pdf) that some context leads to."""
        everything = {(phone, c) for phone in topology.phones for c in range(topology.pdf_classes(phone))}
        pending: list[tuple[Node, set[tuple[int, int]]]] = [(self.root, everything)]
        while pending:
            node, pairs = pending.pop()
            if node is None or not pairs:
                continue
            if not isinstance(node, Split | Table):
                yield from ((phone, pdf_class, node) for phone, pdf_class in pairs)
                continue
            field = {self.centre: 0, PDF_CLASS: 1}.get(node.key)
            if field is None:
                children = (node.yes, node.no) if isinstance(node, Split) else node.children
                pending += [(child, pairs) for child in children]
            elif isinstance(node, Split):
                yes = {pair for pair in pairs if pair[field] in node.values}
                pending += [(node.yes, yes), (node.no, pairs - yes)]
            else:
                pending += [(child, {p for p in pairs if p[field] == i}) for i, child in enumerate(node.children)]


def _parse_node(reader: Reader) -> Node:
    kind = reader.token()
    if kind == "NULL":
        return None
    if kind == "CE":
        return reader.integer()
    if kind == "SE":
        key, values = reader.integer(), tuple(reader.integers().tolist())
        split = Split(key, values, _parse_node(reader.expect("{")), _parse_node(reader))
        reader.expect("}")
        return split
    if kind == "TE":
        key, size = reader.integer(), reader.integer()
        reader.expect("(")
        table = Table(key, tuple(_parse_node(reader) for _ in range(size)))
        reader.expect(")")
        return table
    raise ValueError(f"a tree node was expected, not {kind[:20]!r}")


def _emit_node(writer: Writer, node: Node) -> None:
    if node is None:
        writer.token("NULL")
    elif isinstance(node, Split):
        writer.token("SE").integer(node.key).integers(node.values).token("{")
        _emit_node(writer, node.yes)
        _emit_node(writer, node.no)
        writer.token("}")
    elif isinstance(node, Table):
        writer.token("TE").integer(node.key).integer(len(node.children), "I").token("(")
        for child in node.children:
            _emit_node(writer, child)
        writer.token(")")
    else:
        writer.token("CE").integer(node)


def read_tree(path: Path) -> Tree:
    def parse(reader: Reader) -> Tree:
        reader.expect("ContextDependency")
        tree = Tree(reader.integer(), reader.integer(), _parse_node(reader.expect("ToPdf")))
        reader.expect("EndContextDependency")
        return tree

    return read_object(path, parse, "a tree", text_too=True)


def write_tree(path: Path, tree: Tree) -> None:
    def emit(writer: Writer) -> None:
        writer.token("ContextDependency").integer(tree.width).integer(tree.centre).token("ToPdf")
        _emit_node(writer, tree.root)
        writer.token("EndContextDependency")

    write_object(path, emit)
