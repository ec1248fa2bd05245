"""The files that come with farfield: inside the package when it is installed, and around it in a checkout."""

from pathlib import Path


def shipped(name: str) -> Path:
    package = Path(__file__).resolve().parent
    return (package / "share" if (package / "share").is_dir() else package.parents[1]) / name
