"""Readers and writers of every file that farfield touches."""
