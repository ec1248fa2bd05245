"""Enhancing, transcribing and exporting, outside a run."""
