"""Archives of Kaldi's compact lattices, binary and text.

In binary, a header is followed by 32-bit fields. A state is its final weight, a 64-bit count, and that many arcs.
An arc is its word twice, a weight and its target. A weight is two costs, a count, and that many transition ids.
"""

import struct
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from farfield.formats.kaldi.archive import read_archive, write_archive
from farfield.formats.kaldi.lattice import Lattice, joined, offsets_of
from farfield.formats.kaldi.lattice_sort import sorted_lattice
from farfield.formats.kaldi.stream import Reader, Writer, open_reader
from farfield.parallel import kernel

_MAGIC = struct.pack("<i", 2125659606)
_TYPE = b"".join(struct.pack("<i", len(name)) + name for name in (b"vector", b"compactlattice44"))
_HEADER = "iiQqqq"  # version, flags, properties, start, states, arcs
_VERSION = 2
_EXPANDED_MUTABLE_ACCEPTOR = 0x10003


@kernel
def _find_weights(fields: np.ndarray, states: int, rows: np.ndarray) -> tuple[int, int]:
    """The number of weights and of fields in a lattice, or -1 fields if it is cut short or malformed.

    As far as there are `rows`, each gets a weight's (source, target, word, position), a state's final weight last.
    """
    count, at = 0, 0
    for state in range(states):
        if at + 3 > len(fields) or fields[at + 2] < 0 or at + 5 + fields[at + 2] > len(fields):
            return count, -1
        final, at = at, at + 5 + fields[at + 2]
        if fields[at - 2] < 0 or fields[at - 1] != 0:
            return count, -1
        for _ in range(fields[at - 2]):
            if at + 5 > len(fields) or fields[at + 4] < 0 or at + 6 + fields[at + 4] > len(fields):
                return count, -1
            arc, at = at, at + 6 + fields[at + 4]
            if not 0 <= fields[at - 1] < states:
                return count, -1
            if count < len(rows):
                rows[count, 0], rows[count, 1] = state, fields[at - 1]
                rows[count, 2], rows[count, 3] = fields[arc + 1], arc + 2
            count += 1
        if count < len(rows):
            rows[count, 0], rows[count, 1], rows[count, 2], rows[count, 3] = state, states, 0, final
        count += 1
    return count, at


@kernel
def _copy_runs(
    source: np.ndarray, starts: np.ndarray, lengths: np.ndarray, out: np.ndarray, places: np.ndarray
) -> None:
    for run in range(len(starts)):
        start, place = np.uint64(starts[run]), np.uint64(places[run])
        for step in range(np.uint64(lengths[run])):
            out[place + step] = source[start + step]


@kernel
def _gather(
    fields: np.ndarray, floats: np.ndarray, rows: np.ndarray, end: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, bool]:
    """The arcs of `_find_weights`, less the mark of a state that is not final, and whether they form a `Lattice`."""
    kept, count, size = np.empty(len(rows), np.int64), 0, 0
    for row in range(len(rows)):
        at = rows[row, 3]
        if not (floats[at] == floats[at + 1] == np.inf and fields[at + 2] == 0):
            kept[count], count, size = row, count + 1, size + fields[at + 2]
    links, costs = np.empty((3, count), np.int32), np.empty((2, count), np.float32)
    offsets, ids, linked = np.zeros(count + 1, np.int32), np.empty(size, np.int32), np.zeros((2, end + 1), np.bool_)
    sound = True
    for arc in range(count):
        source, target, word, at = rows[kept[arc], 0], rows[kept[arc], 1], rows[kept[arc], 2], rows[kept[arc], 3]
        links[0, arc], links[1, arc], links[2, arc] = source, target, word
        costs[0, arc], costs[1, arc], offsets[arc + 1] = floats[at], floats[at + 1], offsets[arc] + fields[at + 2]
        linked[0, source] = linked[1, target] = True
        sound &= source < target and word >= 0 and abs(floats[at]) < np.inf and abs(floats[at + 1]) < np.inf
        for step in range(np.uint64(fields[at + 2])):
            ids[np.uint64(offsets[arc]) + step] = transition = fields[np.uint64(at + 3) + step]
            sound &= transition > 0
    return links, costs, offsets, ids, bool(sound and linked[0, :end].all() and linked[1, 1:].all())


def _take_binary(reader: Reader) -> tuple[np.ndarray, int, int, int]:
    """Step over a lattice. Returns a view of its fields, its start, and its numbers of states and of weights."""
    if not reader.skip(_TYPE):
        raise ValueError("a compact lattice was expected; Kaldi's lattice-copy converts other lattices")
    version, flags, _, start, states, _ = reader.unpack(_HEADER)
    if version != _VERSION or flags or not -1 <= start < states:
        raise ValueError("a lattice has a damaged header, or symbol tables")
    fields = np.frombuffer(reader.data, "<i4", (len(reader.data) - reader.position) // 4, reader.position)
    weights, size = _find_weights(fields, states, np.zeros((0, 4), np.int32))
    if size < 0:
        raise ValueError("a lattice is damaged or ends too early")
    reader.position += 4 * size
    return fields[:size], start, states, weights


def _checked(arcs: Lattice, start: int, end: int) -> Lattice:
    """An infinite cost is how a file says that a state is not final."""
    costs = np.stack([arcs.graph_cost, arcs.acoustic_cost])
    if not (costs > -np.inf).all():
        raise ValueError("a lattice has a cost that is not a number")
    if arcs.word.min(initial=0) < 0 or arcs.ids.min(initial=1) < 1:
        raise ValueError("a lattice has a negative word or a transition id below 1")
    finite = (costs < np.inf).all(axis=0)
    return sorted_lattice(arcs if finite.all() else arcs.take(np.flatnonzero(finite)), start, end)


def _parse_binary(reader: Reader) -> Lattice:
    fields, start, states, weights = _take_binary(reader)
    if start < 0:
        return Lattice.empty()
    rows = np.empty((weights, 4), np.int32)
    _find_weights(fields, states, rows)
    links, costs, offsets, ids, in_form = _gather(fields, fields.view(np.float32), rows, states)
    arcs = Lattice(links[0], links[1], links[2], costs[0], costs[1], offsets, ids)
    return arcs if in_form and start == 0 else _checked(arcs, start, states)


def _text_lines(reader: Reader) -> Iterator[list[bytes]]:
    if reader.until(b"\n").strip():
        raise ValueError("a lattice was expected after the key")
    while reader.data.find(b"\n", reader.position) >= 0:
        if not (fields := reader.until(b"\n").split()):
            return
        yield fields
    raise ValueError("it is cut short, or lacks the empty line that ends a lattice")


def _parse_text(reader: Reader) -> Lattice:
    """A line is `source target word [weight]` or `state [weight]`, and a weight is `graph,acoustic,id_id_id`."""
    links, costs, runs = [], [], []
    for fields in _text_lines(reader):
        weight = (fields.pop() if len(fields) in (2, 4) else b"0,0,").split(b",")
        if len(fields) not in (1, 3) or len(weight) != 3 or not all(field.isdigit() for field in fields):
            raise ValueError("a line is no arc of a compact lattice; Kaldi's lattice-copy converts other lattices")
        links.append([int(field) for field in fields] if len(fields) == 3 else [int(fields[0]), -1, 0])
        costs.append([float(weight[0]), float(weight[1])])
        runs.append([int(field) for field in weight[2].split(b"_")] if weight[2] else [])
    if not links:
        return Lattice.empty()
    table = np.array(links, np.int32)
    # Number the states densely. As an unsigned number, the end's -1 comes last.
    names, numbers = np.unique(np.append(table[:, :2].astype(np.uint32), np.uint32(2**32 - 1)), return_inverse=True)
    source, target = numbers[:-1].astype(np.int32).reshape(-1, 2).T
    with np.errstate(over="ignore"):
        graph_cost, acoustic_cost = np.array(costs, np.float32).T
    offsets, ids = offsets_of(np.array([len(run) for run in runs])), np.array([i for r in runs for i in r], np.int32)
    arcs = Lattice(source, target, table[:, 2], graph_cost, acoustic_cost, offsets, ids)
    return _checked(arcs, int(source[0]), len(names) - 1)


def _parse(reader: Reader) -> Lattice:
    return _parse_binary(reader) if reader.skip(_MAGIC) else _parse_text(reader)


def _with_one_final_weight_per_state(lattice: Lattice) -> Lattice:
    """If the arcs into the end cannot all be final weights, the end becomes a stored state."""
    end = lattice.num_states - 1
    final = lattice.target == end
    if np.diff(lattice.source[final]).all() and not lattice.word[final].any():
        return lattice
    return joined([lattice, Lattice.of_link(end, end + 1)])


def _fields_of(lattice: Lattice) -> np.ndarray:
    states, lengths = lattice.num_states - 1, lattice.lengths
    final = lattice.target == states
    arcs, finals = np.flatnonzero(~final), np.flatnonzero(final)
    owner = lattice.source[arcs]
    heads = np.full(states, 5, np.int32)
    heads[lattice.source[finals]] += lengths[finals]
    before_head, before_arc = offsets_of(heads), offsets_of(6 + lengths[arcs])
    counts = np.bincount(owner, minlength=states)
    head_at = before_head[:-1] + before_arc[offsets_of(counts)[:-1]]
    arc_at = before_head[owner + 1] + before_arc[:-1]
    weight_at = np.empty(lattice.num_arcs, np.int32)
    weight_at[arcs], weight_at[finals] = arc_at + 2, head_at[lattice.source[finals]]

    fields = np.zeros(before_head[-1] + before_arc[-1], "<i4")
    costs = fields.view("<f4")
    costs[head_at] = costs[head_at + 1] = np.inf
    fields[head_at + heads - 2] = counts
    fields[arc_at] = fields[arc_at + 1] = lattice.word[arcs]
    fields[arc_at + 5 + lengths[arcs]] = lattice.target[arcs]
    costs[weight_at], costs[weight_at + 1], fields[weight_at + 2] = lattice.graph_cost, lattice.acoustic_cost, lengths
    _copy_runs(lattice.ids, lattice.id_offsets[:-1], lengths, fields, weight_at + 3)
    return fields


def _emit(writer: Writer, lattice: Lattice) -> None:
    lattice = _with_one_final_weight_per_state(lattice)
    states = lattice.num_states - 1
    header = struct.pack("<" + _HEADER, _VERSION, 0, _EXPANDED_MUTABLE_ACCEPTOR, 0 if states else -1, states, 0)
    writer.raw(_MAGIC + _TYPE + header).raw(_fields_of(lattice).tobytes())


def read_lattices(paths: Path | Iterable[Path]) -> Iterator[tuple[str, Lattice]]:
    """States come sorted, and those on no path from start to end are dropped."""
    return read_archive(paths, _parse, "lattices")


def write_lattices(path: Path, entries: Iterable[tuple[str, Lattice]]) -> None:
    write_archive(path, entries, _emit)


def index_lattices(path: Path) -> dict[str, int]:
    """The byte offset of each lattice, as it stands after the colon in a Kaldi script file."""

    def offset(reader: Reader) -> int:
        position = reader.position
        if reader.skip(_MAGIC):
            _take_binary(reader)
        else:
            _parse_text(reader)
        return position

    return dict(read_archive(path, offset, "lattices"))


def read_lattice_at(path: Path, offset: int) -> Lattice:
    with open_reader(path, "an archive of lattices") as reader:
        reader.position = offset
        return _parse(reader)
