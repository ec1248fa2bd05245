"""Beam search over a decoding graph, and the way from its links to a word lattice."""
