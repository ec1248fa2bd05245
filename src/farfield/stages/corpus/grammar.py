"""G, from the user's G.fst or ARPA file, or from an n-gram model of the training text; or another G, pruned."""

from pathlib import Path

import numpy as np

from farfield.engines.backoff import read_backoff_grammar
from farfield.engines.lm_pruning import count_ngrams, prune_grammar
from farfield.errors import InputError
from farfield.formats.arpa import Arpa
from farfield.formats.corpus import find_lm
from farfield.formats.kaldi.fst import Fst, write_fst
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.lang_dir import copy_grammar
from farfield.formats.ngram_tables import NgramTables, read_ngram_tables
from farfield.jobs.task import Task
from farfield.stages.corpus.data import corpus_folder, utterances_of
from farfield.stages.corpus.ngram import estimate_ngrams


def _estimated(task: Task, lang: Lang, vocabulary: set[str]) -> Arpa:
    """Decoding never proposes the unknown word. The weak model has exactly the words that training sees."""
    unknown, sentences = lang.words[lang.unknown_word], [own.words for own in utterances_of(task)]
    if task.name != "weak":
        return estimate_ngrams(sentences, vocabulary - {unknown}, task.settings["order"])
    mapped = [[word if word in vocabulary else unknown for word in words] for words in sentences]
    return estimate_ngrams(mapped, {word for words in mapped for word in words}, task.settings["order"])


def _given(task: Task, vocabulary: set[str]) -> NgramTables:
    path = Path(task.settings["arpa"]) if "arpa" in task.settings else find_lm(corpus_folder(task))
    if path is None:
        raise InputError(f"{corpus_folder(task)}: lm.arpa has gone since the run began")
    arpa = read_ngram_tables(path, vocabulary)
    if not arpa.words:
        raise InputError(f"{path}: none of its words is in the lexicon. Do they differ in case?")
    if "arpa" in task.settings:  # the corpus check reports on the corpus's own
        task.note(f"words of {path.name} that the lexicon lacks were dropped", arpa.dropped_words)
    return arpa


def _prune(task: Task, lang: Lang) -> None:
    try:
        whole = read_backoff_grammar(task.input("whole", "G.fst"))
    except InputError as error:
        raise InputError(f"{error} Only such a grammar can be pruned: set lm.max_ngrams=null.") from error
    pruned = prune_grammar(whole, task.settings["ngrams"])
    fst = pruned.as_fst(lang.word_ids["#0"])
    order = np.argsort(fst.arcs["input"], kind="stable")  # composition needs sorted arcs
    write_fst(task.out / "G.fst", Fst.of_arcs(fst.start, fst.finals, fst.sources()[order], fst.arcs[order]))
    task.note(
        f"decoding uses {count_ngrams(pruned):,} of the LM's {count_ngrams(whole):,} n-grams, and all of them then "
        "rescore the lattices (lm.max_ngrams)"
    )


def run(task: Task) -> None:
    lang = Lang(task.input("lang"))
    if task.has("whole"):
        _prune(task, lang)
        return
    if "fst" in task.settings:
        copy_grammar(Path(task.settings["fst"]), lang, task.out / "G.fst")
        return
    vocabulary = {lang.words[word] for word in lang.pronunciations if word}
    if "order" in task.settings:
        model = NgramTables.of(_estimated(task, lang, vocabulary))
        model.write(task.out / "lm.arpa")
    else:
        model = _given(task, vocabulary)
    task.engine.graphs.grammar(lang, model, task.out / "G.fst")
