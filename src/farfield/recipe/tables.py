"""The tables and figures that a recipe defines."""

from farfield.settings import Settings


class Table(Settings):
    """A table or figure of a paper. Its name is a target."""
