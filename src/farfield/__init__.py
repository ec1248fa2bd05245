"""Distant speech recognition experiments, from a corpus to its WER tables."""

__version__ = "0.1.0"
