"""Distant speech recognition experiments, from a corpus to its WER tables."""

from farfield.compat import keep_old_paths

keep_old_paths()

__version__ = "0.1.0"
