"""Faint, padded and one-sided recordings get the features of the original, in the stages that a run uses."""

import shutil

import numpy as np
import pytest
import soundfile
from support.engines import needs_kaldi
from support.runs import run_jobs

from farfield.formats.atomic import read_json
from farfield.formats.kaldi.archive import read_matrices
from farfield.formats.text import read_table, write_table

RATE, PAD = 8000, 200  # frames
NOISE = np.random.default_rng(0).standard_normal((PAD * 80, 2))


def around(samples, padding):
    return np.vstack([padding, samples, padding])


CHANGES = {
    "faint": (lambda own: own / 2**11, "FLOAT", "very faint"),
    "faint24": (lambda own: own / 2**7, "PCM_24", "very faint"),
    "zeros": (lambda own: around(own, 0 * NOISE), "PCM_16", "digital silence"),
    "constant": (lambda own: around(own, 0 * NOISE + 0.25), "PCM_16", "digital silence"),
    "faintzeros": (lambda own: around(own / 2**11, 0 * NOISE), "FLOAT", "digital silence"),
    "right": (lambda own: np.c_[1e-4 * np.resize(NOISE[:, 0], len(own)), own[:, 0]], "PCM_16", "microphone 1"),
}


@pytest.fixture(scope="module")
def corpus(tiny_corpus, tmp_path_factory):
    """Every set has one utterance as it is, and a copy for each change."""
    folder = tmp_path_factory.mktemp("untidy")
    samples = soundfile.read(tiny_corpus / "eval" / next(iter(read_table(tiny_corpus / "eval/wav.scp").values())))[0]
    soundfile.write(folder / "plain.wav", samples, RATE)
    for name, (change, subtype, _) in CHANGES.items():
        soundfile.write(folder / f"{name}.wav", change(samples), RATE, subtype)
    for part in ("train", "dev", "eval"):
        write_table(folder / part / "wav.scp", {name: f"{name}.wav" for name in ("plain", *CHANGES)})
        write_table(folder / part / "text", dict.fromkeys(("plain", *CHANGES), "MA"))
    shutil.copy(tiny_corpus / "lexicon.txt", folder)
    return folder


@pytest.mark.parametrize(
    ("frontend", "engine"),
    [("ch1", "embedded"), ("derev", "embedded"), pytest.param("ch1", "kaldi", marks=needs_kaldi("features"))],
)
def test_the_features_are_those_of_the_original_and_a_note_says_why(corpus, tmp_path, frontend, engine):
    run_jobs(corpus, tmp_path, f"{frontend}.mfcc.mono", "features", engine=engine)
    features = dict(read_matrices(sorted(tmp_path.glob(f"features/{frontend}.mfcc/eval/*/feats.ark"))))
    notes = [note for path in tmp_path.glob("*/*/eval/*/job.json") for note in read_json(path)["notes"]]
    plain = features["plain"]
    for name, (_, _, message) in CHANGES.items():
        frames = features[name]
        if "silence" in message:
            padding, frames = frames[: PAD - 5], frames[PAD:-PAD]
            quietest = plain[np.argsort(plain[:, 0])[: len(plain) // 10]].mean(axis=0)
            assert abs(padding[:, 0].mean() - quietest[0]) < 0.25 * plain[:, 0].std(), name
        assert frames.shape == plain.shape
        assert np.abs(frames - plain).mean() < 0.12 * plain.std(), name
        assert any(message in note["message"] and name in note["ids"] for note in notes), name
    assert not any("plain" in note["ids"] for note in notes)
