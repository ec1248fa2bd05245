"""Kaldi's binary objects as plain arrays."""
