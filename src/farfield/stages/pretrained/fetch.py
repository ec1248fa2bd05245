"""A job's model, on this machine's disk."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from farfield.errors import InputError
from farfield.pretrained import hub


def model_folder(settings: Mapping[str, Any]) -> Path:
    if not hub.is_installed():
        raise InputError(f"{settings['model']} needs PyTorch and transformers. {hub.INSTALL}")
    return hub.fetch(settings["model"], settings["revision"])


def prepare(settings: Mapping[str, Any]) -> None:
    """Before a run's first job, since a cluster's nodes may have no network."""
    model_folder(settings)
