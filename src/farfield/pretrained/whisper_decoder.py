"""Whisper's decoder (Radford et al., 2023), one token at a time, on the layers that `transformers` has loaded.

All hypotheses of an utterance share one copy of its keys and values, which are most of the memory that a step reads.
"""

from typing import Any

import torch
from torch.nn.functional import linear, scaled_dot_product_attention


def _by_head(vectors: torch.Tensor, attention: Any) -> torch.Tensor:
    """(rows, length, width) -> (rows, heads, length, width / heads)."""
    return vectors.unflatten(-1, (attention.num_heads, -1)).transpose(1, 2)


class Decoder:
    """The state of a batch. Each utterance has the same number of hypotheses, in consecutive rows."""

    def __init__(self, model: Any, encoded: torch.Tensor, timing_heads: list[list[int]]) -> None:
        self._layers, self._model = model.model.decoder.layers, model
        self._timing_heads, self._length = timing_heads, 0
        self._kind = self._layers[0].encoder_attn.k_proj.weight.dtype
        encoded = encoded.to(self._kind)
        self._speech = [
            [_by_head(linear(encoded, part.weight, part.bias), own).contiguous() for part in (own.k_proj, own.v_proj)]
            for own in (layer.encoder_attn for layer in self._layers)
        ]
        self._text: list[list[torch.Tensor]] = [[] for _ in self._layers]
        self._timing_keys = torch.stack([self._speech[layer][0][:, head] for layer, head in timing_heads], dim=1)

    def step(self, tokens: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        """From (utterances, hypotheses) to the next token's logits (..., tokens), and the timing heads' queries."""
        decoder, queries = self._model.model.decoder, []
        state = decoder.embed_tokens(tokens) + decoder.embed_positions.weight[self._length]
        for layer, speech, text in zip(self._layers, self._speech, self._text, strict=True):
            own, normed = layer.self_attn, layer.self_attn_layer_norm(state).flatten(0, 1)[:, None]
            query, *new = (_by_head(project(normed), own) for project in (own.q_proj, own.k_proj, own.v_proj))
            text[:] = [torch.cat(pair, dim=2) for pair in zip(text, new, strict=True)] if text else new
            state = state + own.out_proj(scaled_dot_product_attention(query, text[0], text[1]).reshape(state.shape))
            own = layer.encoder_attn
            queries.append(_by_head(own.q_proj(layer.encoder_attn_layer_norm(state)), own))
            (keys, values), query = speech, (queries[-1] * own.scaling).to(self._kind)
            state = state + own.out_proj(((query @ keys.mT).softmax(-1) @ values).transpose(1, 2).flatten(2))
            state = state + layer.fc2(layer.activation_fn(layer.fc1(layer.final_layer_norm(state))))
        self._length += 1
        timing = torch.stack([queries[layer][:, head] for layer, head in self._timing_heads], dim=2)
        return self._model.proj_out(decoder.layer_norm(state)), timing

    def keep(self, utterances: list[int], rows: list[int]) -> None:
        """Go on with these utterances, whose new hypotheses extend those in `rows`."""
        if len(utterances) < len(self._speech[0][0]):
            self._speech = [[part[utterances] for part in pair] for pair in self._speech]
        self._text = [[part[rows] for part in pair] for pair in self._text]

    def attention(self, utterance: int, queries: torch.Tensor, frames: int) -> torch.Tensor:
        """(heads, tokens, frames) for an utterance of the whole batch, from its `queries` (tokens, heads, size)."""
        keys = self._timing_keys[utterance, :, :frames].float()
        return (queries.transpose(0, 1) @ keys.transpose(1, 2) / keys.shape[-1] ** 0.5).softmax(-1)
