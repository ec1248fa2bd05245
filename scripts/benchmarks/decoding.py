"""Graph building, decoding and rescoring on both engines, with a 5,000-word trigram and 15,000 Gaussians.

The lexicon, the text and the tree are random, and the features are drawn from the model with added noise.
Each stage runs in a process of its own on one thread. Times are CPU seconds, with those of Kaldi's programs.
"""

import argparse
import multiprocessing
import re
import resource
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from benchmarks._language import random_lexicon, random_sentences

from farfield.engines.engine import Engine
from farfield.engines.inputs import Features
from farfield.engines.kaldi.programs import missing_programs
from farfield.engines.options import Decoding, Weights
from farfield.formats.arpa import write_arpa
from farfield.formats.kaldi.archive import read_integer_vectors, write_integer_vectors, write_matrices
from farfield.formats.kaldi.gmm import GmmModel, Mixtures
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import PDF_CLASS, Node, Split, Table, Tree, read_tree, write_tree
from farfield.stages.corpus.lang import write_lang
from farfield.stages.corpus.ngram import estimate_ngrams

DIM, LEAVES_PER_STATE, GAUSSIANS_PER_LEAF = 40, 21, 6
STAGES = "grammar", "graph", "decode", "rescore"


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sentences", type=int, default=6000, help="of LM text; 52000 give 1.2 million n-grams")
    parser.add_argument("--utterances", type=int, default=10, help="to decode")
    parser.add_argument("--noise", type=float, default=2.2, help="deviation of the features; more widens the search")
    parser.add_argument("--keep", type=Path, help="work in this folder, and leave the files there")


def _tree(lang: Lang, random: np.random.Generator) -> tuple[Tree, list[int]]:
    """A triphone tree, and for each leaf the number of the monophone state that it belongs to."""
    owners: list[int] = []
    sets = lang.phone_sets

    def grow(leaves: int, owner: int, contexts: dict[int, list[int]]) -> Node:
        key = int(random.choice([0, 2]))
        if leaves == 1 or len(contexts[key]) == 1:
            owners.append(owner)
            return len(owners) - 1
        yes, no = (half.tolist() for half in np.array_split(random.permutation(contexts[key]), 2))
        question = tuple(sorted(phone for index in yes for phone in sets[index]))
        sizes = (leaves // 2, yes), (leaves - leaves // 2, no)
        return Split(key, question, *(grow(size, owner, contexts | {key: half}) for size, half in sizes))

    roots: dict[int, Node] = {}
    for index, phones in enumerate(sets):
        leaves = 1 if phones[0] in lang.silence_phones else LEAVES_PER_STATE
        states, anything = range(lang.topology.pdf_classes(phones[0])), {key: list(range(len(sets))) for key in (0, 2)}
        roots |= dict.fromkeys(phones, Table(PDF_CLASS, tuple(grow(leaves, 5 * index + s, anything) for s in states)))
    return Tree(3, 1, Table(1, tuple(map(roots.get, range(max(roots) + 1))))), owners


def _make_workload(folder: Path, args: argparse.Namespace) -> None:
    random = np.random.default_rng(0)
    lexicon = random_lexicon(random)
    write_lang(lexicon, folder / "lang")
    write_arpa(folder / "lm.arpa", arpa := estimate_ngrams(random_sentences(args.sentences, random), lexicon, 3))
    tree, owners = _tree(lang := Lang(folder / "lang"), random)
    write_tree(folder / "tree", tree)

    centres = random.normal(0, 0.6, (max(owners) + 1, DIM))[owners] + random.normal(0, 0.3, (len(owners), DIM))
    means = centres[:, None] + random.normal(0, 0.3, (len(owners), GAUSSIANS_PER_LEAF, DIM))
    flat = means.reshape(-1, DIM)
    offsets, weights = GAUSSIANS_PER_LEAF * np.arange(len(owners) + 1), np.full(len(flat), 1 / GAUSSIANS_PER_LEAF)
    mixtures = Mixtures.of_moments(offsets, weights, flat, np.ones_like(flat))
    GmmModel(Transitions.of_tree(tree, lang.topology), mixtures).write(folder / "model")

    def speak(words: np.ndarray) -> np.ndarray:
        pause = lang.optional_silence
        phones = [0, pause, *(phone for word in words for phone in lang.pronunciations[word][0]), pause, 0]
        windows = (phones[i : i + 3] for i in range(len(phones) - 2))
        pdfs = tree.pdfs(np.array([[*w, state] for w in windows for state in range(lang.topology.pdf_classes(w[1]))]))
        pdfs = np.repeat(pdfs, random.integers(1, 6, len(pdfs)))
        frames = means[pdfs, random.integers(GAUSSIANS_PER_LEAF, size=len(pdfs))]
        return random.normal(frames, args.noise).astype(np.float32)

    said = random_sentences(args.utterances, random)
    texts = {f"u{i:05}": np.array([lang.word_ids[word] for word in words]) for i, words in enumerate(said)}
    write_integer_vectors(folder / "text", texts.items())
    write_matrices(folder / "feats.ark", ((key, speak(words)) for key, words in texts.items()))
    print(f"{sum(map(len, arpa.ngrams))} n-grams, {len(owners)} pdfs, {len(flat)} Gaussians", flush=True)


def _run_stage(folder: Path, name: str, stage: str) -> None:
    """Both engines decode with the embedded engine's graph, and rescore its lattices."""
    with (folder / f"{name}.{stage}.log").open("w") as log, tempfile.TemporaryDirectory(dir=folder) as scratch:
        engine, lang, out = Engine(name, Path(scratch), 1, log), Lang(folder / "lang"), folder / f"{name}.{stage}"
        if stage == "grammar":
            return engine.graphs.grammar(lang, folder / "lm.arpa", out)
        model, features = GmmModel.read(folder / "model"), Features((folder / "feats.ark",))
        if stage == "graph":
            engine.graphs.hclg(lang, folder / f"{name}.grammar", read_tree(folder / "tree"), model.transitions, out)
        elif stage == "decode":
            engine.decoding.decode(model, folder / "embedded.graph", features, Decoding(), out)
        else:
            engine.decoding.rescore(model, features, [folder / "embedded.decode"], out)


def _measure(work: Callable[[], None]) -> tuple[float, float]:
    """CPU seconds, and the megabytes of the largest single process."""
    context = multiprocessing.get_context("fork")
    results = context.SimpleQueue()

    def child() -> None:
        work()
        usages = [resource.getrusage(who) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)]
        results.put((sum(u.ru_utime + u.ru_stime for u in usages), max(u.ru_maxrss for u in usages) / 1024))

    process = context.Process(target=child)
    process.start()
    process.join()
    if process.exitcode:
        raise SystemExit("A stage failed.")
    return results.get()


def _word_error_rate(folder: Path, name: str) -> float:
    from kaldialign import edit_distance

    with (folder / "score.log").open("w") as log:
        engine = Engine("embedded", folder / "scratch", 1, log)
        (found,) = engine.lattices.best_words([folder / f"{name}.decode"], [Weights(12.0)])
    texts = read_integer_vectors(folder / "text")
    errors = sum(edit_distance(words.tolist(), list(found.get(key, ())))["total"] for key, words in texts.items())
    return 100 * errors / sum(map(len, texts.values()))


def run(args: argparse.Namespace) -> None:
    names = ["embedded"] if missing_programs(["graphs", "decoding"]) else ["embedded", "kaldi"]
    with tempfile.TemporaryDirectory() as temporary:
        folder = args.keep or Path(temporary)
        _measure(partial(_make_workload, folder, args))
        for stage in STAGES:
            costs = {name: _measure(partial(_run_stage, folder, name, stage)) for name in names}
            sizes = {name: (folder / f"{name}.{stage}").stat().st_size / 1e6 for name in names}
            cells = [
                f"{name} {seconds:6.1f} s {peak:5.0f} MB, file {sizes[name]:6.1f} MB"
                for name, (seconds, peak) in costs.items()
            ]
            ratio = [f"{costs['kaldi'][0] / costs['embedded'][0]:.1f} times as fast"] if "kaldi" in costs else []
            print(f"{stage:8}", " | ".join(cells + ratio), flush=True)
        active = re.findall(r"(\d+) states per frame", (folder / "embedded.decode.log").read_text())
        print(f"{np.mean(np.array(active, float)):.0f} active states per frame")
        print("WER:", ", ".join(f"{name} {_word_error_rate(folder, name):.1f}" for name in names))
