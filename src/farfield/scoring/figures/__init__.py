"""Figures: as data, and drawn as SVG and PDF."""
