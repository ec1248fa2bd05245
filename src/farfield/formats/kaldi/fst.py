"""OpenFst's vector and const transducers over the tropical semiring, as flat arrays."""

from array import array
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np

from farfield.formats.atomic import atomic_path
from farfield.formats.kaldi.stream import Reader, open_reader

ARC = np.dtype([("input", "<i4"), ("output", "<i4"), ("cost", "<f4"), ("target", "<i4")])

_CONST_STATE = np.dtype(
    [("final", "<f4"), ("first", "<u4"), ("arcs", "<u4"), ("input_epsilons", "<u4"), ("output_epsilons", "<u4")]
)
_HEADER = np.dtype(
    [("version", "<i4"), ("flags", "<i4"), ("properties", "<u8"), ("start", "<i8"), ("states", "<i8"), ("arcs", "<i8")]
)
_MAGIC = (2125659606).to_bytes(4, "little")
_SYMBOL_FLAGS, _ALIGNED_FLAG = (1, 2), 4
_KIND_PROPERTIES = {"const": 1, "vector": 3}
_SORTED_PROPERTIES = {"input": 1 << 28, "output": 1 << 30}  # the next bit says "not sorted"


@dataclass(frozen=True, eq=False)
class Fst:
    """State s has the arcs `arcs[offsets[s] : offsets[s + 1]]`. Label 0 is epsilon. Without states, `start` is -1."""

    start: int
    finals: np.ndarray  # float32 (states,), infinite where a state is not final
    offsets: np.ndarray  # int64 (states + 1,)
    arcs: np.ndarray  # ARC (arcs,)

    @classmethod
    def of_arcs(cls, start: int, finals: np.ndarray, sources: np.ndarray, arcs: np.ndarray) -> "Fst":
        """From arcs in any order. Those of one state keep their order."""
        offsets = np.append(0, np.cumsum(np.bincount(sources, minlength=len(finals))))
        return cls(start, np.asarray(finals, np.float32), offsets, arcs.take(np.argsort(sources, kind="stable")))

    @property
    def num_states(self) -> int:
        return len(self.finals)

    def sources(self) -> np.ndarray:
        """The state that each arc leaves."""
        return np.repeat(np.arange(self.num_states, dtype=np.int32), np.diff(self.offsets))


def make_arcs(
    inputs: np.ndarray | int, outputs: np.ndarray | int, costs: np.ndarray | float, targets: np.ndarray
) -> np.ndarray:
    arcs = np.empty(len(targets), ARC)
    arcs["input"], arcs["output"], arcs["cost"], arcs["target"] = inputs, outputs, costs, targets
    return arcs


def read_fst(path: Path) -> Fst:
    """Read either kind. Symbol tables are skipped."""
    with open_reader(path, "an FST") as reader:
        if not reader.skip(_MAGIC):
            raise ValueError("it has no OpenFst header; fstcompile converts text")
        kind, arc_type = _string(reader), _string(reader)
        if kind not in _KIND_PROPERTIES or arc_type != "standard":
            raise ValueError(f"it is a {kind[:20]} FST with {arc_type[:20]} arcs, not vector or const and standard")
        version, flags, _, start, states, arcs = reader.array(_HEADER, 1)[0].tolist()
        for flag in _SYMBOL_FLAGS:
            if flags & flag:
                _skip_symbols(reader)
        if kind == "const":
            fst = Fst(start, *_read_const(reader, states, arcs, aligned=version == 1 or bool(flags & _ALIGNED_FLAG)))
        else:
            fst = Fst(start, *_read_vector(reader, states))
        _check(fst)
        return fst


def write_fst(path: Path, fst: Fst, kind: Literal["vector", "const"] = "vector") -> None:
    """Kaldi's decoders read both kinds, and const faster. Its other programs read only vector."""
    properties = _KIND_PROPERTIES[kind]
    for side, bit in _SORTED_PROPERTIES.items():
        properties |= bit if _is_sorted(fst, side) else bit << 1
    header = np.array((2, 0, properties, fst.start, fst.num_states, len(fst.arcs) * (kind == "const")), _HEADER)
    with atomic_path(path) as partial, partial.open("wb") as file:
        names = b"".join(len(name).to_bytes(4, "little") + name.encode() for name in (kind, "standard"))
        file.write(_MAGIC + names + header.tobytes())
        (_write_const if kind == "const" else _write_vector)(file, fst)


def _string(reader: Reader) -> str:
    return reader.take(reader.unpack("i")[0]).decode(errors="replace")


def _skip_symbols(reader: Reader) -> None:
    reader.take(4)
    _string(reader)
    for _ in range(reader.unpack("qq")[1]):
        _string(reader)
        reader.take(8)


def _view(reader: Reader, dtype: np.dtype, count: int) -> np.ndarray:
    """Like `Reader.array`, without copies."""
    if not 0 <= count * dtype.itemsize <= len(reader.data) - reader.position:
        raise ValueError("it ends too early")
    reader.position += count * dtype.itemsize
    return np.frombuffer(reader.data, dtype, count, reader.position - count * dtype.itemsize)


def _read_const(reader: Reader, states: int, arcs: int, aligned: bool) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    reader.take(-reader.position % 16 * aligned)
    table = _view(reader, _CONST_STATE, states)
    reader.take(-reader.position % 16 * aligned)
    offsets = np.append(0, np.cumsum(table["arcs"], dtype=np.int64))
    if offsets[-1] != arcs or (offsets[:-1] != table["first"]).any():
        raise ValueError("its states do not match its arcs")
    return table["final"].copy(), offsets, _view(reader, ARC, arcs).view(np.uint8).copy().view(ARC)


def _read_vector(reader: Reader, states: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """In 32-bit words, a state is its final cost, two words of arc count, and four words for each arc."""
    words = _view(reader, np.dtype("<u4"), (len(reader.data) - reader.position) // 4)
    counts = words[1:].data.cast("B").cast("I")
    starts, position, end = array("q"), 0, len(counts)
    # A file that was written to a pipe may give -1 states.
    for _ in range(states if states >= 0 else end):
        if position >= end:
            break
        starts.append(position)
        position += 3 + 4 * counts[position]
    if position > len(words) or len(starts) < states:
        raise ValueError("it ends too early")
    heads = np.array(starts, np.int64)
    offsets = (np.append(heads, position) - 3 * np.arange(len(heads) + 1)) // 4
    return words[heads].view("<f4"), offsets, words[:position][_arc_words(heads, position)].view(ARC)


def _arc_words(heads: np.ndarray, size: int) -> np.ndarray:
    mask = np.ones(size, bool)
    mask[heads] = mask[heads + 1] = mask[heads + 2] = False
    return mask


def _check(fst: Fst) -> None:
    targets = fst.arcs["target"].view("<u4")
    if not -1 <= fst.start < fst.num_states or (len(targets) and targets.max() >= fst.num_states):
        raise ValueError("it refers to a state that it does not have")
    if min(fst.arcs["input"].min(initial=0), fst.arcs["output"].min(initial=0)) < 0:
        raise ValueError("it has a negative label")


def _is_sorted(fst: Fst, side: str) -> bool:
    falls = np.zeros(len(fst.arcs) + 1, bool)
    falls[1:-1] = fst.arcs[side][1:] < fst.arcs[side][:-1]
    falls[fst.offsets] = False
    return not falls.any()


def _write_const(file: BinaryIO, fst: Fst) -> None:
    table = np.empty(fst.num_states, _CONST_STATE)
    table["final"], table["first"], table["arcs"] = fst.finals, fst.offsets[:-1], np.diff(fst.offsets)
    for side in ("input", "output"):
        epsilons = np.zeros(len(fst.arcs) + 1, np.uint32)
        np.cumsum(fst.arcs[side] == 0, dtype=np.uint32, out=epsilons[1:])
        table[f"{side}_epsilons"] = np.diff(epsilons[fst.offsets])
    file.write(table.view(np.uint8).data)
    file.write(np.ascontiguousarray(fst.arcs).view(np.uint8).data)


def _write_vector(file: BinaryIO, fst: Fst) -> None:
    heads = 3 * np.arange(fst.num_states) + 4 * fst.offsets[:-1]
    words = np.zeros(3 * fst.num_states + 4 * len(fst.arcs), "<u4")
    words[heads], words[heads + 1] = fst.finals.astype("<f4").view("<u4"), np.diff(fst.offsets)
    words[_arc_words(heads, len(words))] = np.ascontiguousarray(fst.arcs).view("<u4")
    file.write(words.data)
