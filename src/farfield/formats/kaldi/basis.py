"""A basis for fMLLR transforms: float32 (elements, dim, dim + 1), the most useful first."""

from pathlib import Path

import numpy as np

from farfield.formats.kaldi.stream import Reader, Writer, read_object, write_object


def read_basis(path: Path) -> np.ndarray:
    def parse(reader: Reader) -> np.ndarray:
        count = reader.expect("<BASISFMLLRPARAM>").expect("<NUMBASIS>").integer()
        reader.expect("<BASIS>")
        basis = np.array([reader.matrix() for _ in range(count)], np.float32)
        reader.expect("</BASISFMLLRPARAM>")
        return basis

    return read_object(path, parse, "an fMLLR basis")


def write_basis(path: Path, basis: np.ndarray) -> None:
    def emit(writer: Writer) -> None:
        writer.token("<BASISFMLLRPARAM>").token("<NUMBASIS>").integer(len(basis), "I").token("<BASIS>")
        for element in basis.astype(np.float32):
            writer.matrix(element)
        writer.token("</BASISFMLLRPARAM>")

    write_object(path, emit)
