"""What jobs ask of a cluster."""

from farfield.settings import Settings


class Cluster(Settings):
    """Resources on a cluster. They change no result, and rerun nothing."""
