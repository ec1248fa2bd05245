"""Matrices in Kaldi's text form and in its compressed forms."""

import contextlib
import functools
import importlib
import io
import os
from types import ModuleType

import numpy as np

BYTE_KNOTS = (0, 64, 192, 255)


@functools.cache
def _kaldi_io() -> ModuleType:
    """Importing kaldi-io rewrites KALDI_ROOT and PATH and prints a warning. Undo the one and hide the other."""
    saved = {name: os.environ.get(name) for name in ("KALDI_ROOT", "PATH")}
    try:
        os.environ["KALDI_ROOT"] = os.devnull  # it would pass the user's value through a shell
        with contextlib.redirect_stderr(io.StringIO()):
            return importlib.import_module("kaldi_io")
    finally:
        for name, value in saved.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def text_matrix(body: bytes) -> np.ndarray:
    """The matrix whose rows stand between the brackets."""
    if not body.strip():
        return np.zeros((0, 0), np.float32)
    return np.asarray(_kaldi_io().read_mat(io.BytesIO(b" [\n" + body.strip() + b" ]\n")), np.float32)


def from_codes(codes: np.ndarray, low: float, span: float) -> np.ndarray:
    """Unsigned integers, whose whole range stands for `low` to `low + span`."""
    return (low + span / np.iinfo(codes.dtype).max * codes).astype(np.float32)


def from_quartiles(quartiles: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """Bytes (columns, rows), linear between each column's least value, outer quartiles and greatest value.

    kaldi-io's reader of this form fails on NumPy 2.4.
    """
    columns = [np.interp(own, BYTE_KNOTS, knots) for own, knots in zip(codes, quartiles, strict=True)]
    return np.ascontiguousarray(np.reshape(columns, codes.shape).T, np.float32)
