"""The settings of the whole-word recogniser, REMOS and variance adaptation."""

from farfield.settings import Settings


class WordHmm(Settings):
    """Whole-word models, and the rooms in which they are tested."""
