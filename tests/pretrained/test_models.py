"""Whisper and CTC models, against `transformers` called plainly."""

import json
import shutil

import numpy as np
import pytest
from support.pretrained import RATE, fetched, needs_extra, random_ctc_model, spoken

from farfield.errors import InputError
from farfield.pretrained import hub
from farfield.pretrained.ctc_units import greedy_words
from farfield.pretrained.settings import Inference, WhisperSearch
from farfield.scoring.normalisation import Normaliser
from farfield.scoring.wer import count_errors

pytestmark = needs_extra
EXACT = Inference(precision="float32", device="cpu")
SENTENCES = ["the weather is very nice today", "please open the window and close the door of the house"]


def plain_words(words):
    return " ".join(Normaliser("spoken").words([word.word for word in words]))


@pytest.fixture(scope="module")
def ctc_folder(tmp_path_factory):
    return random_ctc_model(tmp_path_factory.mktemp("ctc"))


@pytest.fixture(scope="module")
def whisper():
    from farfield.pretrained.whisper import Whisper

    return Whisper(fetched("openai/whisper-tiny"), Inference(), WhisperSearch())


@pytest.mark.parametrize(
    "changes", [{}, {"feat_extract_norm": "layer", "do_stable_layer_norm": True}, {"add_adapter": True}]
)
def test_a_ctc_batch_gives_what_each_utterance_gives_alone(tmp_path, changes):
    import transformers as hf

    from farfield.pretrained.ctc_network import CtcNetwork

    folder = random_ctc_model(tmp_path, **changes)
    network, batch = CtcNetwork(folder, EXACT), [*map(spoken, SENTENCES), np.ones(100, np.float32)]
    model, processor = hf.AutoModelForCTC.from_pretrained(folder).eval(), hf.AutoProcessor.from_pretrained(folder)
    *found, too_short = network.log_posteriors(batch)
    for samples, frames in zip(batch, found, strict=False):
        expected = model(**processor(samples, sampling_rate=RATE, return_tensors="pt")).logits[0].log_softmax(-1)
        np.testing.assert_allclose(frames, expected.detach(), atol=1e-3)
        assert len(frames) * network.units.frame_seconds == pytest.approx(len(samples) / RATE, abs=0.2)
        text = processor.decode(expected.argmax(-1)).replace("<unk>", "")
        assert [word.word for word in greedy_words(frames, network.units)] == text.split()
    assert not len(too_short)


def test_wav2vec2_hears_the_same_through_short_windows_and_in_bfloat16():
    from farfield.pretrained.ctc_network import CtcNetwork

    folder, samples = fetched("facebook/wav2vec2-base-960h"), np.concatenate(list(map(spoken, SENTENCES)))
    heard = []
    for settings in (EXACT, Inference(window=5, precision="bfloat16")):
        network = CtcNetwork(folder, settings)
        heard.append(greedy_words(network.log_posteriors([samples])[0], network.units))
    assert len(samples) > 6 * RATE and plain_words(heard[0]) == plain_words(heard[1])
    assert plain_words(heard[0]).endswith("open the window and close the door of the house")
    np.testing.assert_allclose(*([word[:2] for word in words] for words in heard), atol=0.065)


def test_greedy_whisper_writes_what_generate_writes():
    import transformers as hf

    from farfield.pretrained.whisper import Whisper

    folder, batch = fetched("openai/whisper-tiny"), [spoken("mister smith has 25 boxes"), spoken(SENTENCES[1])]
    model, processor = (
        hf.WhisperForConditionalGeneration.from_pretrained(folder),
        hf.AutoProcessor.from_pretrained(folder),
    )
    tokens = model.generate(**processor(batch, sampling_rate=RATE, return_tensors="pt"), language="en")
    expected = [text.split() for text in processor.batch_decode(tokens, skip_special_tokens=True)]
    heard = Whisper(folder, EXACT, WhisperSearch(beams=1, language=None)).transcribe(batch)
    assert [[word.word for word in words] for words in heard] == expected
    [spelled] = Whisper(folder, Inference(), WhisperSearch(digits=False, beams=2)).transcribe(batch[:1])
    assert "25" in expected[0] and not any(letter.isdigit() for word in spelled for letter in word.word)


def test_whisper_times_the_words_of_speech_that_is_longer_than_its_window(whisper):
    first = second = spoken(SENTENCES[1])
    samples = np.concatenate([np.zeros(2 * RATE), first, np.zeros(31 * RATE - len(first)), second], dtype=np.float32)
    [words] = whisper.transcribe([samples])
    assert len(words) == 22 and count_errors(SENTENCES[1].split() * 2, plain_words(words).split()).errors <= 3
    for part, start, speech in ((words[:11], 2, first), (words[11:], 33, second)):
        assert part[0].start == pytest.approx(start + 0.25, abs=0.7)
        assert part[-1].start + part[-1].duration == pytest.approx(start + len(speech) / RATE - 0.25, abs=0.5)
    assert sorted(words) == words and all(0.2 < word.confidence <= 1.001 for word in words)


def test_whisper_invents_nothing_in_silence_noise_or_clicks(whisper):
    noise = np.random.default_rng(0).normal(0, 0.02, 4 * RATE).astype(np.float32)
    clicks = noise * np.where(np.arange(len(noise)) % 9000 < 300, 20, 0.1).astype(np.float32)
    assert whisper.transcribe([0 * noise, noise, clicks, noise[:10], noise[:0]]) == [[]] * 5


def test_a_search_that_would_loop_ends_with_one_round():
    import torch

    from farfield.pretrained.whisper_search import Limits, beam_search, without_loop

    class Looping:
        """After 1 come 2 and 3 by turns, for ever."""

        def keep(self, utterances, rows):
            pass

        def step(self, tokens):
            following = torch.where(tokens == 2, 3, torch.where(tokens == 0, 1, 2))
            return 30.0 * torch.nn.functional.one_hot(following, 9), tokens[..., None]

    none = torch.tensor([], dtype=torch.long)
    found = beam_search(Looping(), *Looping().step(torch.tensor([[0], [0]])), Limits(3, 8, none, none, [400, 7]))
    assert [own[0].tokens for own in found] == [(1, 2, 3), (1, 2, 3, 2, 3, 2, 3)]
    assert without_loop([5] * 9) == 9


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"auto_map": {"AutoModelForCTC": "own.Model"}}, "never runs"),
        ({"_attn_implementation_internal": "someone/kernel"}, "never runs"),
        ({"architectures": ["Wav2Vec2ForPreTraining"]}, "neither Whisper nor"),
        ({"num_hidden_layers": 2}, "would stay random"),
        ({"hidden_size": 64}, "cannot be loaded"),
        ({"pad_token_id": 99}, "CTC blank"),
    ],
)
def test_a_model_that_cannot_be_trusted_to_work_is_refused(ctc_folder, tmp_path, changes, message):
    from farfield.pretrained.ctc_network import CtcNetwork

    folder = shutil.copytree(ctc_folder, tmp_path / "model")
    (folder / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    (folder / "config.json").write_text(json.dumps(json.loads((folder / "config.json").read_text()) | changes))
    with pytest.raises(InputError, match=message) as raised:
        CtcNetwork(folder, EXACT)
    assert str(folder) in str(raised.value) and not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", ["config.json", "model.safetensors", "vocab.json", "processor_config.json"])
@pytest.mark.parametrize("damage", ["removed", "cut"])
def test_a_damaged_folder_is_named(ctc_folder, tmp_path, name, damage):
    from farfield.pretrained.ctc_network import CtcNetwork

    folder = shutil.copytree(ctc_folder, tmp_path / "model")
    (folder / name).unlink() if damage == "removed" else (folder / name).write_bytes((folder / name).read_bytes()[:20])
    with pytest.raises(InputError, match=str(folder)):
        CtcNetwork(hub.fetch(str(folder), hub.find_version(str(folder), None).revision), EXACT)
