"""Algorithms on one lattice, as pure functions that may run on any thread."""
