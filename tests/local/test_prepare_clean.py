"""TIDIGITS and LibriSpeech."""

import gzip
import shutil

import numpy as np
import pytest
from support.corpus import LEXICON
from support.digit_discs import LAYOUTS, make_tidigits, spoken
from support.discs import Tree, flac_bytes, language_model, prepare, pronunciation, speech_of, words_of

from farfield.formats.arpa import read_arpa
from farfield.formats.audio import read_audio
from farfield.formats.corpus import SETS, check_corpus
from farfield.formats.datadir import read_data_dir


@pytest.mark.parametrize("layout", LAYOUTS)
def test_tidigits_in_every_layout(layout, tmp_path):
    sources, out = make_tidigits(tmp_path / "in", layout, train=16, strings=2), tmp_path / "out"
    label = prepare("tidigits", *sources, out=out)
    assert (label["corpus"], label["status"]) == ("tidigits", "partial")
    assert "32 of 8623 utterances" in " ".join(label["notes"])
    report = check_corpus(out)
    assert (report.problems, report.sets["eval"].rate) == ([], 20000)
    train, dev, test = ({own.speaker for own in read_data_dir(out / name)} for name in SETS)
    assert (len(train), dev, test) == (14, {"ai", "an"}, {"aq", "ar"}) and not train & dev
    own = read_data_dir(out / "eval")[-1]
    assert (own.id, own.words) == ("ar_zb", ("zero",))
    assert np.array_equal(own.audio.read().samples[0], spoken("ar", "z"))


def test_tidigits_spells_its_file_names_and_loops_over_its_words(tmp_path):
    sources = make_tidigits(tmp_path / "in", train=2, test=1, strings=2)
    first = next(sources[1].rglob("za.wav"))
    shutil.copy(first, first.with_name("123456789zoa.wav"))
    prepare("tidigits", *sources, out=tmp_path / "out")
    words = read_data_dir(tmp_path / "out/eval")[0].words
    assert " ".join(words) == "one two three four five six seven eight nine zero oh"
    arpa = read_arpa(tmp_path / "out/lm.arpa")
    assert [10 ** arpa.log10_probability(("oh",), word) for word in (*words, "</s>")] == pytest.approx([1 / 12] * 12)
    assert "at least two" in prepare("tidigits", next(sources[0].rglob("man")), sources[1], out=tmp_path / "few")


def test_tidigits_as_it_is_compressed(shared, tmp_path):
    shortened = (shared / "data/sphere/123_1pcle_shn.sph").read_bytes()
    prepare("tidigits", *make_tidigits(tmp_path / "in", "compressed", 2, 1, 2, shortened), out=tmp_path / "out")
    path = read_data_dir(tmp_path / "out/dev")[0].audio.parts[0]
    expected = read_audio(shared / "data/sphere/expected/123_1pcle.wav").samples
    assert path.startswith(str(tmp_path / "out")) and np.array_equal(read_audio(path).samples, expected)


def make_librispeech(folder, subsets):
    tree = Tree(folder)
    for subset, speakers in subsets.items():
        for speaker in speakers:
            for key in (f"{speaker}-7-{number:04d}" for number in range(2)):
                tree.write(f"LibriSpeech/{subset}/{speaker}/7/{key}.flac", flac_bytes(speech_of(key)))
                tree.append(
                    f"LibriSpeech/{subset}/{speaker}/7/{speaker}-7.trans.txt", f"{key} {' '.join(words_of(key))}\n"
                )
    tree.write("lm/librispeech-lexicon.txt", "".join(f"{word}\t{pronunciation(word)}\n" for word in LEXICON))
    tree.write("lm/3-gram.pruned.3e-7.arpa.gz", language_model(3))
    tree.write("lm/4-gram.arpa.gz", gzip.compress(b"too large"))
    return folder


def test_librispeech(tmp_path):
    subsets = {
        "train-clean-100": [19, 26],
        "train-clean-5": [19],
        "dev-clean": [84],
        "test-clean": [61],
        "test-other": [367],
    }
    label = prepare("librispeech", make_librispeech(tmp_path / "in", subsets), out=tmp_path / "out")
    assert "4 of 28539 utterances" in " ".join(label["notes"])
    assert [own["utterances"] for own in label["counts"].values()] == [4, 2, 4]
    assert check_corpus(tmp_path / "out").problems == [] and not (tmp_path / "out/audio").exists()
    own = read_data_dir(tmp_path / "out/eval")[0]
    assert (own.id, own.speaker, own.condition, own.words) == ("367-7-0000", "367", "other", words_of(own.id))


def test_mini_librispeech_takes_eval_from_dev(tmp_path):
    source = make_librispeech(tmp_path / "in", {"train-clean-5": [19], "dev-clean-2": [84, 174, 251]})
    assert prepare("librispeech", source, out=tmp_path / "out")["status"] == "partial"
    assert [{own.speaker for own in read_data_dir(tmp_path / "out" / name)} for name in SETS[1:]] == [
        {"174", "84"},
        {"251"},
    ]


SMALL = {"train-clean-5": [19, 26], "dev-clean": [84, 174], "test-clean": [61, 121]}


@pytest.mark.parametrize("names", [("lexicon.txt", "lm.arpa.gz"), ("a", "b")])
def test_a_named_dictionary_and_lm_are_used_whatever_their_names(tmp_path, names):
    source = make_librispeech(tmp_path / "in", SMALL)
    lexicon, lm = (tmp_path / name for name in names)
    lexicon.write_text("".join(f"{word.lower()} {' '.join(word.lower()[:3])}\n" for word in LEXICON))
    lm.write_bytes(language_model(2))
    prepare("librispeech", source, lm, lexicon, out=tmp_path / "out")
    word = next(iter(LEXICON))
    assert f"{word} {' '.join(word.lower()[:3])}\n" in (tmp_path / "out/lexicon.txt").read_text()
    assert read_arpa(tmp_path / "out/lm.arpa").order == 2
    usual = source / "lm/3-gram.pruned.3e-7.arpa.gz"
    assert "both given as the language model" in prepare("librispeech", source, lm, "--lm", usual, out=tmp_path / "out")


def test_a_named_file_without_a_use_is_refused_by_name(tmp_path):
    (tmp_path / "notes.txt").write_text("remember the second disc\n")
    (tmp_path / "lexicon.txt").write_text("one W AH N\n")
    source, discs = make_librispeech(tmp_path / "in", SMALL), make_tidigits(tmp_path / "discs", train=3, test=1)
    assert "notes.txt: `prepare" in prepare("librispeech", source, tmp_path / "notes.txt", out=tmp_path / "out")
    assert "lexicon.txt: `prepare" in prepare("tidigits", *discs, tmp_path / "lexicon.txt", out=tmp_path / "out")


def test_a_closed_vocabulary_and_fewer_hours(tmp_path):
    source = make_librispeech(tmp_path / "in", SMALL | {"train-clean-5": range(20, 50)})
    whole = prepare("librispeech", source, out=tmp_path / "all")["counts"]
    words = read_arpa(tmp_path / "all/lm.arpa").words
    cut = prepare("librispeech", source, "--vocabulary", len(words) - 1, "--train-hours", 0.01, out=tmp_path / "out")
    kept = set(read_arpa(tmp_path / "out/lm.arpa").words)
    assert len(kept) == len(words) - 1 and 36 <= cut["counts"]["train"]["seconds"] < min(42, whole["train"]["seconds"])
    for name in SETS[1:]:
        within = [own.id for own in read_data_dir(tmp_path / "all" / name) if kept.issuperset(own.words)]
        assert [own.id for own in read_data_dir(tmp_path / "out" / name)] == within
