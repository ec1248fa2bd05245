"""Finds a model's files, in a folder or through the Hugging Face hub. Only settings and weights are ever fetched."""

import hashlib
import importlib.util
import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal, NamedTuple

from farfield.errors import InputError
from farfield.formats.digest import path_digest

INSTALL = "In farfield's checkout, run: pip install '.[pretrained]'"
CONFIG = "config.json"
_TEXT_FILES = ("*.json", "merges.txt", "vocab.txt", "*.model")
_WEIGHTS = ("model.safetensors", "pytorch_model.bin")
"""In the order of preference. PyTorch reads the second as bare tensors, without running what a pickle may hold."""
Kind = Literal["whisper", "ctc"]


class Version(NamedTuple):
    """`revision` is a commit on the hub, or a digest of a folder."""

    kind: Kind
    revision: str


PINNED = {
    "facebook/wav2vec2-base-960h": Version("ctc", "22aad52d435eb6dbaf354bdad9b0da84ce7d6156"),
    "openai/whisper-tiny": Version("whisper", "169d4a4341b33bc18d8881c4b69c2e104e1cc0af"),
    "openai/whisper-base": Version("whisper", "e37978b90ca9030d5170a5c07aadb050351a65bb"),
    "openai/whisper-small": Version("whisper", "973afd24965f72e36ca33b3055d56a652f456b4d"),
}
"""The models of the default recognisers, so that they are the same everywhere and are planned without a network."""


def is_installed() -> bool:
    return all(importlib.util.find_spec(name) for name in ("torch", "transformers"))


def read_settings(path: Path) -> dict[str, Any]:
    """One of a model's JSON files."""
    try:
        settings = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. A model's folder is what `save_pretrained` writes.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is no JSON ({error}). Copy or fetch the model again.") from None
    if not isinstance(settings, dict):
        raise InputError(f"{path} holds no settings. Copy or fetch the model again.")
    return settings


def kind_of(folder: Path) -> Kind:
    """Refuses a model whose settings would have `transformers` load code from elsewhere."""
    config = read_settings(folder / CONFIG)
    for key, value in config.items():
        if value and (key in ("auto_map", "quantization_config") or ("implementation" in key and "/" in str(value))):
            raise InputError(
                f"{folder / CONFIG}: '{key}' asks for code from outside transformers, which farfield never runs. "
                "Call such a model from a `function` of your own."
            )
    if config.get("model_type") == "whisper":
        return "whisper"
    if "ForCTC" in str(config.get("architectures")):
        return "ctc"
    found = config.get("architectures") or config.get("model_type")
    raise InputError(
        f"{folder / CONFIG} describes {found}, which is neither Whisper nor a model with a CTC output layer. "
        "Name one that was trained for recognition, or call this one from a `function` of your own."
    )


def find_version(model: str, revision: str | None) -> Version:
    """Of a model on the hub, this fetches only config.json, and only if it is not in the cache."""
    if Path(model).is_absolute():
        return Version(kind_of(Path(model)), _folder_digest(Path(model)))
    if model in PINNED and revision in (None, PINNED[model].revision):
        return PINNED[model]
    if not is_installed():
        raise InputError(f"{model} needs PyTorch and transformers. {INSTALL}")
    import huggingface_hub

    with _from_hub(model):
        cached = huggingface_hub.try_to_load_from_cache(model, CONFIG, revision=revision)
        path = cached if isinstance(cached, str) else huggingface_hub.hf_hub_download(model, CONFIG, revision=revision)
    return Version(kind_of(Path(path).parent), Path(path).parent.name)


def fetch(model: str, revision: str) -> Path:
    """The folder with all of the model's files. The network is used only if the cache lacks some."""
    if Path(model).is_absolute():
        folder = Path(model)
    elif (cached := _cached(model, revision)) and _is_whole(cached):
        return cached
    else:
        folder = _download(model, revision)
    if not _is_whole(folder):
        raise InputError(
            f"{folder} is no whole model: it needs weights ({' or '.join(_WEIGHTS)}), and the files of its tokenizer "
            "and feature extractor. Call `save_pretrained` on both the model and its processor."
        )
    return folder


def _cached(model: str, revision: str) -> Path | None:
    import huggingface_hub

    path = huggingface_hub.try_to_load_from_cache(model, CONFIG, revision=revision)
    return Path(path).parent if isinstance(path, str) else None


def _download(model: str, revision: str) -> Path:
    """The weights come last, so that a folder which has them is whole."""
    import huggingface_hub

    with _from_hub(model):
        folder = Path(huggingface_hub.snapshot_download(model, revision=revision, allow_patterns=list(_TEXT_FILES)))
        for name in _WEIGHTS:
            stem, suffix = name.split(".")
            if not _has_weights(folder):
                huggingface_hub.snapshot_download(model, revision=revision, allow_patterns=[name, f"{stem}-*.{suffix}"])
    return folder


def _has_weights(folder: Path) -> bool:
    for name in _WEIGHTS:
        index = folder / f"{name}.index.json"
        parts = read_settings(index).get("weight_map", {}).values() if index.is_file() else ()
        if (folder / name).is_file() or (parts and all((folder / part).is_file() for part in parts)):
            return True
    return False


def _is_whole(folder: Path) -> bool:
    groups = ("preprocessor_config.json", "processor_config.json"), ("vocab.json", "tokenizer.json")
    return _has_weights(folder) and all(any((folder / name).is_file() for name in group) for group in groups)


def model_files(folder: Path) -> list[Path]:
    """The model's own files, and not the checkpoints and logs that training leaves beside them."""
    patterns = *_TEXT_FILES, "model*.safetensors", "pytorch_model*.bin"
    return sorted({path for pattern in patterns for path in folder.glob(pattern) if path.is_file()})


def _folder_digest(folder: Path) -> str:
    paths = model_files(folder)
    return hashlib.sha256(json.dumps([(path.name, path_digest(path)) for path in paths]).encode()).hexdigest()[:20]


@contextmanager
def _from_hub(model: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the client's errors have no common base, and differ between its versions
        cause = next((line for line in str(error).splitlines() if line.strip()), "")
        raise InputError(
            f"the model '{model}' could not be fetched from the Hugging Face hub ({type(error).__name__}: {cause}). "
            "Check its name and revision. Without a network here, fetch it elsewhere into a shared HF_HOME, or give "
            "its folder as `model`."
        ) from error
