import math
import os
import random
import shutil
import subprocess
from pathlib import Path

import pytest
from support.search import random_labels, sentences_of

from farfield.formats.kaldi.fst import read_fst
from farfield.formats.kaldi.lang import Lang
from farfield.stages.corpus.lang import write_lang

AWKWARD = {
    "!SIL": [("SIL",), ("sil",)],
    "<unk>": [("spn",)],
    "READ": [("R", "EH1", "D"), ("R", "IY1", "D")],
    "RED": [("R", "EH1", "D")],
    "REDDER": [("R", "EH1", "D", "EH0")],
    "shared": [("R_B",), ("SIL_B", "begin")],
    "語": [("ご", "ʔ", "2")],
}


def symbols(path):
    return {name: int(number) for name, number in map(str.split, path.read_text(encoding="utf-8").splitlines())}


def lexicon_of(folder):
    """The lexicon, read off the paths of L.fst from one word to the next."""
    fst, lexicon = read_fst(folder / "L.fst"), {}
    phones, words = ({n: name for name, n in symbols(folder / f).items()} for f in ("phones.txt", "words.txt"))
    for label, word, _, state in fst.arcs[fst.offsets[1] : fst.offsets[2]].tolist():
        spelled = [label]
        while state > 2:
            label, _, _, state = fst.arcs[fst.offsets[state]].tolist()
            spelled.append(label)
        lexicon.setdefault(words[word], set()).add(tuple(phones[label][:-2] for label in spelled))
    return {word: sorted(pronunciations) for word, pronunciations in lexicon.items()}


def test_the_directory_is_the_one_that_kaldi_made(reference, tmp_path):
    write_lang(lexicon_of(reference / "lang"), tmp_path)
    for path in (reference / "lang").rglob("*"):
        if path.is_file() and path.suffix != ".fst":
            assert (tmp_path / path.relative_to(reference / "lang")).read_text().split() == path.read_text().split()
    for name in ("L.fst", "L_disambig.fst"):
        graphs = read_fst(tmp_path / name), read_fst(reference / "lang" / name)
        for seed in range(30):
            labels = random_labels(graphs[seed % 2], random.Random(seed))
            assert sentences_of(graphs[0], labels) == pytest.approx(sentences_of(graphs[1], labels), abs=1e-5)


def test_awkward_phones_stay_distinct_and_the_lexicons_own_silence_is_silence(tmp_path):
    write_lang(AWKWARD, tmp_path)
    lang, phones = Lang(tmp_path), symbols(tmp_path / "phones.txt")
    assert sorted(phones.values()) == list(range(len(phones)))
    assert lexicon_of(tmp_path) == {**AWKWARD, "!SIL": [("SIL",)], "<unk>": [("SPN",)]}
    assert lang.words[lang.unknown_word] == "<unk>"
    assert lang.pronunciations[lang.word_ids["!SIL"]] == [(phones["SIL_S"],)]
    assert phones["SIL_S"] in lang.silence_phones
    assert phones["SIL_B_B"] not in lang.silence_phones
    assert sorted(p for row in lang.phone_sets for p in row) == lang.topology.phones == sorted(lang.word_boundaries)
    assert any({phones["EH0_E"], phones["EH1_I"]} <= set(row) for row in lang.phone_sets)


def test_questions_tell_apart_all_phones_of_a_root(tmp_path):
    write_lang(AWKWARD, tmp_path)
    lang = Lang(tmp_path)
    for phones in lang.phone_sets:
        answers = {tuple(phone in question for question in lang.extra_questions) for phone in phones}
        assert len(answers) == len(phones)


def test_only_the_disambiguated_lexicon_tells_homophones_apart(tmp_path):
    write_lang(AWKWARD, tmp_path)
    lang, phones = Lang(tmp_path), symbols(tmp_path / "phones.txt")
    read, red = (lang.word_ids["READ"],), (lang.word_ids["RED"],)
    spelled, cost = [phones[name] for name in ("R_B", "EH1_I", "D_E")], pytest.approx(2 * math.log(2))
    assert sentences_of(read_fst(tmp_path / "L.fst"), spelled) == {read: cost, red: cost}
    assert sentences_of(read_fst(tmp_path / "L_disambig.fst"), [*spelled, phones["#2"]]) == {red: cost}


@pytest.mark.kaldi("fstisstochastic")
def test_kaldis_validator_accepts_it(tmp_path):
    root = Path(os.environ.get("KALDI_ROOT", ""))
    recipe, path = root / "egs/wsj/s5", os.pathsep.join([*map(str, root.glob("src/*bin")), os.environ["PATH"]])
    if not (recipe / "utils/validate_lang.pl").exists() or not all(map(shutil.which, ("perl", "fstprint"))):
        pytest.skip("Kaldi's scripts, Perl or OpenFst's programs are absent")
    write_lang(AWKWARD, tmp_path / "lang")
    (tmp_path / "utils").symlink_to(recipe / "utils")
    (tmp_path / "path.sh").touch()
    command, environment = ["perl", "utils/validate_lang.pl", "lang"], os.environ | {"PATH": path, "LC_ALL": "C"}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
