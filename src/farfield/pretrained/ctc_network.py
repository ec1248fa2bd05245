"""The log posteriors of a CTC model, for speech of any length."""

import threading
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
import transformers
from torch.nn.utils import parametrize

from farfield.errors import InputError
from farfield.pretrained.ctc_units import Units
from farfield.pretrained.network import compute_in_bfloat16, load_network, load_part, uses_bfloat16
from farfield.pretrained.settings import Inference

_BATCHED = ("wav2vec2", "hubert", "wavlm", "unispeech", "unispeech-sat")
"""In these, a mask hides padding from all but the first convolutions. Other models take one utterance at a time."""
_SHORTEST_SECONDS = 0.1


class _Window(NamedTuple):
    """A stretch of an utterance, and which of its frames are kept."""

    utterance: int
    samples: np.ndarray
    kept: slice


class _EachAlone(torch.nn.Module):
    """The first convolutions, on each row without its padding, which their norm over time would take for speech."""

    def __init__(self, convolutions: torch.nn.Module) -> None:
        super().__init__()
        self.convolutions, self.batch = convolutions, threading.local()

    def forward(self, padded: torch.Tensor) -> torch.Tensor:
        rows = zip(padded, self.batch.lengths, strict=True)
        frames = [self.convolutions(row[None, :length])[0].T for row, length in rows]
        return torch.nn.utils.rnn.pad_sequence(frames, batch_first=True).transpose(1, 2)


class CtcNetwork:
    def __init__(self, folder: Path, settings: Inference) -> None:
        self._settings = settings
        self._extractor = load_part(transformers.AutoFeatureExtractor, folder)
        self._model = model = load_network(transformers.AutoModelForCTC, folder, settings)
        self.rate, self.device = int(self._extractor.sampling_rate), model.device
        for module in filter(parametrize.is_parametrized, list(model.modules())):
            for name in list(module.parametrizations):  # else the weights are computed anew for each batch
                parametrize.remove_parametrizations(module, name)
        if uses_bfloat16(settings):
            compute_in_bfloat16(list(_tolerant_modules(model)))
        self._alone = None
        if model.config.model_type in _BATCHED and not getattr(model.config, "add_adapter", False):
            self._alone = model.base_model.feature_extractor = _EachAlone(model.base_model.feature_extractor)
        with torch.inference_mode():
            short, long = (self._forward([np.zeros(size * self.rate // 25, np.float32)])[0] for size in (4, 12))
        self._hop = round(8 * self.rate / 25 / (len(long) - len(short)))
        self.units = _read_units(folder, model.config.pad_token_id, long.shape[1], self._hop / self.rate)

    def log_posteriors(self, batch: Sequence[np.ndarray]) -> list[np.ndarray]:
        """(frames, units) for each utterance (n,). One that is too short for a word gets no frames."""
        windows = [window for number, samples in enumerate(batch) for window in self._windows(number, samples)]
        parts = [[np.zeros((0, len(self.units.texts)), np.float32)] for _ in batch]
        longest = max((len(window.samples) for window in windows), default=1)
        size = max(len(batch), int(self._settings.batch_seconds * self.rate / longest)) if self._alone else 1
        for first in range(0, len(windows), size):
            group = windows[first : first + size]
            for window, frames in zip(group, self._forward([window.samples for window in group]), strict=True):
                parts[window.utterance].append(frames[window.kept])
        return [np.concatenate(own) for own in parts]

    def _windows(self, number: int, samples: np.ndarray) -> Iterator[_Window]:
        """Windows overlap, so that each frame has a sixth of a window of speech on either side."""
        size = int(self._settings.window * self.rate) // self._hop
        margin, start = size // 6, 0
        while len(samples) >= _SHORTEST_SECONDS * self.rate:
            is_last = (start + size) * self._hop >= len(samples)
            kept = slice(margin if start else 0, None if is_last else size - margin)
            yield _Window(number, samples[start * self._hop : (start + size) * self._hop], kept)
            if is_last:
                return
            start += size - 2 * margin

    def _forward(self, batch: Sequence[np.ndarray]) -> list[np.ndarray]:
        rows = [self._extractor(own, sampling_rate=self.rate, return_tensors="pt").to(self.device) for own in batch]
        if not self._alone:
            return [self._model(**row).logits[0].log_softmax(-1).cpu().numpy() for row in rows]
        self._alone.batch.lengths = [len(samples) for samples in batch]
        lengths = torch.tensor(self._alone.batch.lengths, device=self.device)
        padded = torch.nn.utils.rnn.pad_sequence([row["input_values"][0] for row in rows], batch_first=True)
        mask = torch.arange(padded.shape[1], device=self.device) < lengths[:, None]
        frames = self._model(padded, attention_mask=mask.long()).logits.log_softmax(-1).cpu().numpy()
        counts = self._model._get_feat_extract_output_lengths(lengths).tolist()
        return [own[:count] for own, count in zip(frames, counts, strict=True)]


def _tolerant_modules(model: Any) -> Iterator[torch.nn.Module]:
    """The layers that hold most of the work. Keys with a large bias stay in float32, since it would swamp them."""
    for name, module in model.named_modules():
        if name.endswith(("feed_forward", "v_proj", "out_proj", "pos_conv_embed")):
            yield module
        elif name.endswith("feature_extractor") and hasattr(module, "conv_layers"):
            yield from module.conv_layers[1:]
        elif (keys := getattr(module, "k_proj", None)) and (keys.bias is None or keys.bias.norm() < keys.weight.norm()):
            yield from (module.q_proj, keys)


def _read_units(folder: Path, blank: int | None, columns: int, frame_seconds: float) -> Units:
    tokenizer = load_part(transformers.AutoTokenizer, folder)
    delimiter, marks = getattr(tokenizer, "word_delimiter_token", None), set(tokenizer.all_special_tokens)
    texts = [""] * columns
    for token, unit in tokenizer.get_vocab().items():
        if unit < columns and (token == delimiter or token not in marks):
            texts[unit] = " " if token == delimiter else token.replace("▁", " ")
    if blank is None or not 0 <= blank < columns:
        raise InputError(f"{folder}: pad_token_id in config.json must be the CTC blank, but it is {blank}.")
    texts[blank] = ""
    return Units(texts, blank, frame_seconds)
