"""Speech that a pretrained model understands, and a CTC model small enough to be made on the spot."""

import functools
import json
import subprocess
import sys
from pathlib import Path

import espeakng_loader
import numpy as np
import pytest

from farfield.corpora import espeak
from farfield.errors import InputError
from farfield.formats.audio import Audio, resample, wav_bytes
from farfield.formats.text import write_table
from farfield.pretrained import hub

RATE = 16000
needs_extra = pytest.mark.skipif(not hub.is_installed(), reason="the extra `pretrained` is not installed")


@functools.cache
def spoken(sentence):
    request = {"library": str(espeakng_loader.get_library_path()), "voice": "en-us", "sentences": [[sentence, 150, 50]]}
    folder, command = Path(espeakng_loader.get_data_path()).parent, [sys.executable, "-I", "-S", espeak.__file__]
    raw = subprocess.run(
        command, input=json.dumps(request).encode(), cwd=folder, capture_output=True, check=True
    ).stdout
    samples = np.frombuffer(raw, np.int16, offset=8) / np.float32(40000)
    return np.pad(resample(Audio(samples[None], int.from_bytes(raw[:4], sys.byteorder)), RATE).samples[0], RATE // 4)


def spoken_set(folder, sentences):
    """`sentences` has the transcript of each utterance."""
    folder.mkdir(parents=True)
    for key, sentence in sentences.items():
        (folder / f"{key}.wav").write_bytes(wav_bytes(Audio(spoken(sentence.lower())[None], RATE)))
    write_table(folder / "wav.scp", {key: f"{key}.wav" for key in sentences})
    write_table(folder / "text", sentences)


def fetched(model):
    try:
        return hub.fetch(model, hub.PINNED[model].revision)
    except InputError as error:
        pytest.skip(str(error))


def random_ctc_model(folder, letters="ACEHKMOSWY", seed=0, **changes):
    """wav2vec 2.0 with random weights, saved as a user would save it."""
    import torch
    import transformers as hf

    folder.mkdir(parents=True, exist_ok=True)
    (folder / "vocab.json").write_text(json.dumps({own: n for n, own in enumerate(["<pad>", "<unk>", "|", *letters])}))
    sizes = {"hidden_size": 32, "num_hidden_layers": 1, "num_attention_heads": 2, "intermediate_size": 32}
    sizes |= {"conv_dim": [8] * 7, "num_conv_pos_embeddings": 8, "num_conv_pos_embedding_groups": 2}
    torch.manual_seed(seed)
    config = hf.Wav2Vec2Config(vocab_size=len(letters) + 3, initializer_range=0.3, **sizes | changes)
    hf.Wav2Vec2ForCTC(config).save_pretrained(folder)
    tokenizer = hf.Wav2Vec2CTCTokenizer(str(folder / "vocab.json"))
    hf.Wav2Vec2Processor(hf.Wav2Vec2FeatureExtractor(), tokenizer).save_pretrained(folder)
    return folder
