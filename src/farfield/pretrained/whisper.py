"""Whisper (Radford et al., 2023), from speech of any length to words with times and confidences."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
import transformers

from farfield.errors import InputError, suggestion
from farfield.formats.ctm import CtmWord
from farfield.pretrained.network import compute_in_bfloat16, load_network, load_part, uses_bfloat16
from farfield.pretrained.pieces import cut_at_pauses, modulation
from farfield.pretrained.settings import Inference, WhisperSearch
from farfield.pretrained.whisper_decoder import Decoder
from farfield.pretrained.whisper_search import Hypothesis, Limits, beam_search
from farfield.pretrained.whisper_timing import token_starts
from farfield.scoring.wer import align_words

_TOKENS_PER_SECOND = 25
"""Far more than English needs, since other scripts take several tokens for a letter."""
_SURE = -0.5
"""The mean log probability of a token above which text stands even where Whisper suspects that nobody speaks."""
_FEW_WORDS = 3
_LONGEST_WORD = 0.4, 0.08
"""A word lasts at most so many seconds, and so many more for each letter. The warping gives it the pause before it."""
_BATCH_BYTES = 250 << 20
_QUERY_BLOCK = 250


class Whisper:
    def __init__(self, folder: Path, inference: Inference, search: WhisperSearch) -> None:
        self._inference, self._search = inference, search
        self._extractor = load_part(transformers.WhisperFeatureExtractor, folder)
        self._tokenizer = load_part(transformers.AutoTokenizer, folder)
        self._model = model = load_network(transformers.WhisperForConditionalGeneration, folder, inference)
        self.rate, self.device = int(self._extractor.sampling_rate), model.device
        self._ids = ids = self._tokenizer.get_vocab()
        config, advice = model.config, model.generation_config
        self._end, self._start = ids["<|endoftext|>"], ids["<|startoftranscript|>"]
        self._languages = _languages(folder, ids, config.vocab_size, search.language)
        banned = {*(advice.suppress_tokens or ()), *range(self._end + 1, config.vocab_size)} - {self._end}
        if not search.digits:
            banned |= {number for text, number in ids.items() if any(own in "0123456789$%" for own in text)}
        self._never = torch.tensor(sorted(own for own in banned if own < config.vocab_size), device=self.device)
        upper = range(config.decoder_layers // 2, config.decoder_layers)
        every = [[layer, head] for layer in upper for head in range(config.decoder_attention_heads)]
        self._timing_heads = getattr(advice, "alignment_heads", None) or every
        self._frame_seconds = self._extractor.chunk_length / config.max_source_positions
        self._in_bfloat16 = uses_bfloat16(inference)
        numbers = 2 * config.decoder_layers * config.d_model * config.max_source_positions  # keys and values of a piece
        self._batch = max(1, _BATCH_BYTES // (numbers * (2 if self._in_bfloat16 else 4)))
        if self._in_bfloat16:
            compute_in_bfloat16(_linear_layers(model.model.decoder))
            for layer in _linear_layers(model.model.encoder):
                layer.bfloat16()

    def transcribe(self, batch: Sequence[np.ndarray]) -> list[list[CtmWord]]:
        """The words of each utterance (n,), as Whisper writes them."""
        window, least = min(self._inference.window, self._extractor.chunk_length), self._inference.min_modulation
        pieces = [
            (number, first / self.rate, samples[first:end])
            for number, samples in enumerate(batch)
            for first, end in cut_at_pauses(samples, self.rate, window)
            if end - first >= self.rate // 10 and modulation(samples[first:end], self.rate) >= least
        ]
        heard: list[list[CtmWord]] = [[] for _ in batch]
        for first in range(0, len(pieces), self._batch):
            group = pieces[first : first + self._batch]
            for (number, offset, _), words in zip(group, self._words([piece[2] for piece in group]), strict=True):
                heard[number] += [word._replace(start=word.start + offset) for word in words]
        return heard

    def _words(self, pieces: Sequence[np.ndarray]) -> Iterator[list[CtmWord]]:
        decoder = Decoder(self._model, torch.stack([self._encode(own) for own in pieces]), self._timing_heads)

        def after(token: int) -> tuple[torch.Tensor, torch.Tensor]:
            return decoder.step(torch.full((len(pieces), 1), token, device=self.device))

        logits, _ = after(self._start)
        no_speech = logits[:, 0].softmax(-1)[:, self._ids["<|notimestamps|>"] - 1].tolist()
        if self._languages:
            languages = torch.tensor(self._languages, device=self.device)
            decoder.step(languages[logits[..., languages].argmax(-1)])
            after(self._ids["<|transcribe|>"])
        seconds, room = [len(own) / self.rate for own in pieces], self._model.config.max_target_positions - 5
        longest = [min(room, 10 + int(_TOKENS_PER_SECOND * own)) for own in seconds]
        not_first = torch.tensor([self._ids["Ġ"], self._end], device=self.device)
        limits = Limits(self._search.beams, self._end, self._never, not_first, longest)
        for number, found in enumerate(beam_search(decoder, *after(self._ids["<|notimestamps|>"]), limits)):
            if self._is_invented(found[0], no_speech[number]):
                yield []
                continue
            frames = max(1, int(seconds[number] / self._frame_seconds))
            attention = decoder.attention(number, torch.stack(found[0].queries), frames).cpu().numpy()
            yield self._timed(found, np.append(token_starts(attention), frames) * self._frame_seconds)

    def _is_invented(self, best: Hypothesis, no_speech: float) -> bool:
        """What Whisper makes of noise is mostly a word or two, such as "Thank you", and then less doubt is enough."""
        is_short = len({word for word, _, _ in self._split(best)}) <= _FEW_WORDS
        return best.mean < _SURE and no_speech > self._search.no_speech / (2 if is_short else 1)

    def _encode(self, samples: np.ndarray) -> torch.Tensor:
        """(frames, width)."""
        encoder, gelu = self._model.model.encoder, torch.nn.functional.gelu
        features = self._extractor(samples, sampling_rate=self.rate, return_tensors="pt").input_features.to(self.device)
        if not self._in_bfloat16:
            return encoder(features).last_hidden_state[0]  # type: ignore[no-any-return]
        state = gelu(encoder.conv2(gelu(encoder.conv1(features))))[0].T + encoder.embed_positions.weight
        state = state.contiguous()
        for layer in encoder.layers:
            state += _attend(layer.self_attn, layer.self_attn_layer_norm(state).bfloat16())
            state += layer.fc2(layer.activation_fn(layer.fc1(layer.final_layer_norm(state).bfloat16())))
        return encoder.layer_norm(state)  # type: ignore[no-any-return]

    def _split(self, hypothesis: Hypothesis) -> list[tuple[str, int, int]]:
        """Each word with its first token and the one after its last."""
        tokens = [token for token in hypothesis.tokens if token != self._end]
        texts = self._tokenizer.convert_ids_to_tokens(tokens)
        firsts = [place for place, text in enumerate(texts) if place == 0 or text.startswith("Ġ")]
        spans = zip(firsts, [*firsts[1:], len(tokens)], strict=False)
        return [(word, a, b) for a, b in spans for word in self._tokenizer.decode(tokens[a:b]).split()]

    def _timed(self, found: list[Hypothesis], times: np.ndarray) -> list[CtmWord]:
        """A word's confidence is the mean of its tokens' joint probability and its share among the hypotheses."""
        best, words = found[0], self._split(found[0])
        weights = np.exp(np.array([own.total for own in found]) - max(own.total for own in found))
        shares = sum(weight * _agreement(words, self._split(own)) for weight, own in zip(weights, found, strict=True))
        timed = []
        for (word, first, beyond), share in zip(words, shares / weights.sum(), strict=True):
            texts = self._tokenizer.convert_ids_to_tokens(list(best.tokens[first:beyond]))
            while beyond > first + 1 and not any(letter.isalnum() for letter in texts.pop()):
                beyond -= 1  # punctuation is not spoken
            start = max(times[first], times[beyond] - _LONGEST_WORD[0] - _LONGEST_WORD[1] * len(word))
            confidence = (np.exp(sum(best.scores[first:beyond])) + share) / 2
            timed.append(CtmWord(float(start), float(times[beyond] - start), word, float(confidence)))
        return timed


def _agreement(words: list[tuple[str, int, int]], others: list[tuple[str, int, int]]) -> np.ndarray:
    """For each word, whether another hypothesis has it in its place, whatever the case and the punctuation."""
    mine, theirs = (["".join(filter(str.isalnum, word.lower())) for word, *_ in own] for own in (words, others))
    return np.array([word == other for word, other in align_words(mine, theirs) if word is not None], float)


def _linear_layers(network: torch.nn.Module) -> list[torch.nn.Module]:
    return [module for module in network.modules() if isinstance(module, torch.nn.Linear)]


def _attend(attention: Any, state: torch.Tensor) -> torch.Tensor:
    """Self-attention in blocks that stay in the cache. On a CPU, PyTorch's own gains nothing from bfloat16."""
    projections = attention.q_proj, attention.k_proj, attention.v_proj
    heads = (own(state).unflatten(1, (attention.num_heads, -1)).transpose(0, 1).contiguous() for own in projections)
    mixed = [
        torch.cat(
            [(block @ keys.T).softmax(-1) @ values for block in (queries * attention.scaling).split(_QUERY_BLOCK)]
        )
        for queries, keys, values in zip(*heads, strict=True)
    ]
    return attention.out_proj(torch.cat(mixed, dim=1))  # type: ignore[no-any-return]


def _languages(folder: Path, ids: dict[str, int], tokens: int, language: str | None) -> list[int]:
    """The tokens of the languages that may be spoken. A model for English alone, with one token less, has none."""
    if tokens < 51865:
        if language not in ("en", None):
            raise InputError(f"{folder} knows only English, but whisper.language is '{language}'.")
        return []
    first, end = ids["<|startoftranscript|>"] + 1, ids["<|translate|>"]
    known = {text[2:-2]: number for text, number in ids.items() if first <= number < end}
    if language is not None and language not in known:
        raise InputError(f"whisper.language: Whisper has no language '{language}'. {suggestion(language, known)}")
    return sorted(known.values()) if language is None else [known[language]]
