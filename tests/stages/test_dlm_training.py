"""Which training utterances the discriminative LM learns from."""

import shutil

import pytest
from support.commands import catch_up
from support.corpus import LEXICON
from support.runs import table

from farfield.formats.atomic import read_json
from farfield.formats.text import read_table, write_table

SYSTEM = "ch1.mfcc.mono"
NBEST = "passes.dlm.training.nbest=10"


def with_lm(tiny_corpus, folder, words):
    corpus = shutil.copytree(tiny_corpus, folder)
    unigrams = ["-99 <s>", *(f"-1 {word}" for word in ("</s>", *words))]
    lines = ["\\data\\", f"ngram 1={len(unigrams)}", "", "\\1-grams:", *unigrams, "", "\\end\\", ""]
    (corpus / "lm.arpa").write_text("\n".join(lines))
    return corpus


def trained(corpus, workdir, *overrides):
    catch_up(corpus, workdir, SYSTEM, f"{SYSTEM}.dlm", overrides=[NBEST, *overrides])
    folder = workdir / "dlm" / SYSTEM
    return read_json(folder / "job.json")["notes"], read_json(folder / "training_errors.json")


@pytest.mark.parametrize("lacking", ["the lexicon", "the language model"])
def test_an_utterance_with_a_word_that_cannot_be_recognised_is_left_out(lacking, tiny_corpus, tmp_path):
    corpus = with_lm(tiny_corpus, tmp_path / "corpus", LEXICON.keys() - {"ECHO"})
    if lacking == "the lexicon":
        write_table(corpus / "lexicon.txt", {word: own for word, own in LEXICON.items() if word != "ECHO"})
    text = read_table(corpus / "train/text")
    unknown = sorted(key for key, words in text.items() if "ECHO" in words)
    marked, optional, *_ = sorted(text.keys() - unknown)
    write_table(corpus / "train/text", text | {marked: f"{text[marked]} [noise]", optional: f"(UH) {text[optional]}"})

    notes, errors = trained(corpus, tmp_path / "work")
    assert [note["ids"] for note in notes] == [unknown]

    notes, on_all = trained(corpus, tmp_path / "work", "passes.dlm.known_words_only=false")
    assert not notes and on_all["oracle"] >= errors["oracle"] + len(unknown) > errors["oracle"]


def test_with_no_utterance_to_learn_from_the_run_says_so_and_keeps_the_hypotheses(tiny_corpus, tmp_path):
    corpus = with_lm(tiny_corpus, tmp_path / "corpus", LEXICON)
    text = read_table(corpus / "train/text")
    write_table(corpus / "train/text", {key: f"{words} UNHEARD" for key, words in text.items()})

    notes, _ = trained(corpus, tmp_path / "work")
    assert "known_words_only=false" in notes[-1]["message"]
    rows = table(tmp_path / "work")
    assert rows[f"{SYSTEM}.dlm", "eval", "all"]["errors"] == rows[SYSTEM, "eval", "all"]["errors"]
