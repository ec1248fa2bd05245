import re
import shutil

import numpy as np
import pytest
from support.chime2_discs import LAYOUTS, SNRS, make_chime2, real_lists
from support.discs import Tree, language_model, prepare, riff_bytes, speech_of, words_of, write_cmudict
from support.encoded import shortened
from support.runs import run_jobs, table, wer

from farfield.formats.arpa import read_arpa
from farfield.formats.audio import read_audio
from farfield.formats.corpus import SETS, check_corpus
from farfield.formats.datadir import read_data_dir
from farfield.formats.lexicon import read_lexicon


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_sound_corpus(layout, tmp_path):
    sources, out = make_chime2(tmp_path / "scaled", layout, train=8, test=1), tmp_path / "out"
    label = prepare("chime2", *sources, out=out)
    assert (label["corpus"], label["status"]) == ("chime2", "partial")
    assert not [note for note in label["notes"] if re.search("Not found|left out|no audio|more than once", note)]
    report = check_corpus(out)
    assert report.problems == []
    assert [(own.utterances, own.channels) for own in report.sets.values()] == [(8, 2), (6, 2), (6, 2)]
    assert set(report.sets["eval"].conditions) == set(SNRS)
    for name in SETS:
        for own in read_data_dir(out / name):
            key = own.id[:8]
            assert own.words[own.words[0] == "<NOISE>" and name == "train" :] == words_of(key)
            assert own.speaker == key[:3] and re.search(f"/isolated/[^/]+/{own.condition}/.*{key}", own.audio.parts[0])
            assert np.array_equal(own.clean.read().samples[0], speech_of(key))
            assert ("/scaled/si_et_05/" if name == "eval" else "/reverberated/") in own.reverberated.parts[0]
    assert read_lexicon(out / "lexicon.txt")["SAY"] == [("S", "AA1"), ("S", "EH1")]
    assert "<UNK>" not in (out / "lm.arpa").read_text() and read_arpa(out / "lm.arpa").order == 3


def test_what_is_missing_is_named(tmp_path):
    sources = make_chime2(tmp_path / "in", "merged", train=12, test=1)
    next(sources[0].glob("*/*/isolated/**/011c0201.wav")).unlink()
    next(sources[1].rglob("01io0202.wv1")).unlink()
    notes = " ".join(prepare("chime2", *sources, out=tmp_path / "out")["notes"])
    assert "1 sentences of tr_s_wv1.ndx have no audio: 011c0201." in notes
    assert "left out 1 without clean speech: 01io0202_m6dB." in notes
    shutil.rmtree(sources[1] / "si_tr_s")
    assert "Not found: WSJ0's training audio" in " ".join(prepare("chime2", *sources, out=tmp_path / "out")["notes"])
    assert check_corpus(tmp_path / "out").problems == [] and not (tmp_path / "out/train/clean.scp").exists()
    assert "LDC93S6A" in prepare("chime2", sources[0], sources[2], out=tmp_path / "out")
    assert "cmusphinx" in prepare("chime2", *sources[:2], out=tmp_path / "out")
    (tmp_path / "isolated.zip").touch()
    message = prepare("chime2", *sources[1:], tmp_path / "isolated.zip", out=tmp_path / "out")
    assert "LDC2017S10" in message and re.search("unpack.*isolated.zip", message) and "LDC93S6A" not in message
    assert check_corpus(tmp_path / "out").problems == []


def test_another_language_model(tmp_path):
    sources = make_chime2(tmp_path / "in", train=4, test=1)
    own = Tree(tmp_path).write("own.arpa", language_model(1))
    for path, order in {next((tmp_path / "in").rglob("bcb05onp.z")): 2, own: 1}.items():
        notes = " ".join(prepare("chime2", *sources, "--lm", path, out=tmp_path / "out")["notes"])
        assert read_arpa(tmp_path / "out/lm.arpa").order == order
        assert ("none of the corpus's own" in notes) == (path == own)
    own.write_text("\\data\\\n\n\\data\\\n\\1-grams:\nnonsense\n")
    assert f"{own}, line 5" in prepare("chime2", *sources, "--lm", own, out=tmp_path / "out")


def test_the_real_lists_with_shortened_speech(shared, tmp_path):
    sources = make_chime2(tmp_path / "in", "upper", real_lists(shared), train=6, test=1)
    data = (shared / "data/sphere/123_1pcle_shn.sph").read_bytes().replace(b"-i 20000", b"-i 16000")
    next((tmp_path / "in").rglob("011C0201.WV1")).write_bytes(data)
    notes = " ".join(prepare("chime2", *sources, out=tmp_path / "out")["notes"])
    assert "7132 sentences of TR_S_WV1.NDX" in notes and "329 sentences of SI_ET_05.NDX" in notes
    first = read_data_dir(tmp_path / "out/train")[0]
    expected = read_audio(shared / "data/sphere/expected/123_1pcle.wav").samples
    assert first.id == "011c0201_0dB" and np.array_equal(first.clean.read().samples, expected)


def test_a_copy_of_full_size_is_official(shared, tmp_path):
    tree, lists = Tree(tmp_path / "in"), real_lists(shared)
    sound = tree.write("sound", riff_bytes(np.zeros((2, 800))))
    for name, entries in lists.items():
        for snr, key in entries:
            tree.link(f"isolated/{name}/{snr}/{key}.wav", sound)
        for number, key in enumerate(sorted({key for _, key in entries})):
            tree.append(f"{key[:6]}00.dot", f"[tap] {'ma ' * (16 + (number < 5353 - 330 * 16))}({key})\n")
    for _, key in lists["si_tr_s"]:
        tree.link(f"reverberated/si_tr_s/{key}.wav", sound)
        tree.link(f"wsj0/{key}.wv1", sound)
    tree.write("tcb05cnp.z", language_model(3))
    label = prepare("chime2", write_cmudict(tree), out=tmp_path / "out")
    assert label["status"] == "official", label["notes"]
    assert (label["counts"]["dev"]["utterances"], label["counts"]["eval"]["words"]) == (2460, 32118)


@pytest.mark.slow
def test_from_the_discs_to_a_table(tmp_path):
    prepare("chime2", *make_chime2(tmp_path / "in"), out=tmp_path / "corpus")
    run_jobs(tmp_path / "corpus", tmp_path / "work", "mean.mfcc.tri")
    assert {key[1:] for key in table(tmp_path / "work")} >= {(s, c) for s in ("dev", "eval") for c in SNRS}
    assert wer(tmp_path / "work", "mean.mfcc.tri") < 40


def test_shorten_version_1_is_read_and_a_converted_file_wins(tmp_path):
    sources = make_chime2(tmp_path / "in", "upper")
    old, converted, foreign = sorted((tmp_path / "in").rglob("SI_TR_S/*/*.WV1"))[:3]
    speech = {path.stem.lower(): read_audio(path).samples for path in (old, converted)}
    old.write_bytes(shortened(np.rint(speech[old.stem.lower()][0] * 32768), 1, "shorten-v1.09"))
    converted.with_suffix(".wav").write_bytes(riff_bytes(speech[converted.stem.lower()]))
    for path in (converted, foreign):
        path.write_bytes(shortened([0] * 9, 1, "wavpack-1.0").replace(b"ajkg", b"wvpk"))
    notes = " ".join(prepare("chime2", *sources, out=tmp_path / "out")["notes"])
    assert re.search(rf"train: 1 have unusable clean speech \({foreign.stem.lower()}.*sph2pipe", notes)
    clean = {own.id[:8]: own.clean for own in read_data_dir(tmp_path / "out/train")}
    assert all(np.array_equal(clean[key].read().samples, samples) for key, samples in speech.items())
