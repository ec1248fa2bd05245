"""Loads a model from its folder, onto a device and in a precision.

Each batch runs on one thread, and threads take different batches. So the number of cores changes no result.
"""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

import torch
import transformers

from farfield.errors import InputError, some
from farfield.parallel import ordered_map
from farfield.pretrained.hub import kind_of
from farfield.pretrained.settings import Inference

Item = TypeVar("Item")
Result = TypeVar("Result")


def choose_device(settings: Inference) -> torch.device:
    if settings.device == "cuda" and not torch.cuda.is_available():
        raise InputError("inference.device is cuda, but PyTorch finds no GPU here. Set it to auto or cpu.")
    return torch.device("cuda" if settings.device != "cpu" and torch.cuda.is_available() else "cpu")


def uses_bfloat16(settings: Inference) -> bool:
    """A processor without instructions for bfloat16 imitates them, which is slower than float32."""
    if settings.precision != "auto":
        return settings.precision == "bfloat16"
    has_instructions = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)
    return choose_device(settings).type == "cpu" and bool(has_instructions())


def load_part(kind: Any, folder: Path, **options: Any) -> Any:
    """`kind` is a class of `transformers` that has `from_pretrained`."""
    transformers.logging.set_verbosity_error()
    transformers.logging.disable_progress_bar()
    try:
        return kind.from_pretrained(str(folder), local_files_only=True, trust_remote_code=False, **options)
    except MemoryError:
        raise
    except Exception as error:  # a damaged file can raise anything
        cause = " ".join(str(error).split())[:300]
        raise InputError(f"{folder}: the model cannot be loaded ({type(error).__name__}: {cause})") from error


def load_network(kind: Any, folder: Path, settings: Inference) -> Any:
    kind_of(folder)
    model, report = load_part(kind, folder, dtype=torch.float32, output_loading_info=True)
    if missing := sorted(key for key in report["missing_keys"] if not key.endswith("masked_spec_embed")):
        raise InputError(f"{folder} has no weights for {some(missing)}, which would stay random. Save the model again.")
    return model.eval().requires_grad_(False).to(choose_device(settings))


def compute_in_bfloat16(modules: Iterable[torch.nn.Module]) -> None:
    """Each module still takes and gives float32, so that the sums and norms between them lose nothing."""
    for module in modules:
        module.to(torch.bfloat16)
        module.register_forward_pre_hook(lambda _, given: (given[0].bfloat16(), *given[1:]))
        module.register_forward_hook(lambda _, given, result: result.float())


def run_batches(
    function: Callable[[Item], Result], batches: Iterable[Item], device: torch.device, threads: int
) -> Iterator[Result]:
    def one(batch: Item) -> Result:
        torch.set_num_threads(1)
        with torch.inference_mode():
            return function(batch)

    before = torch.get_num_threads()
    try:
        yield from ordered_map(one, batches, threads if device.type == "cpu" else 1)
    finally:
        torch.set_num_threads(before)
