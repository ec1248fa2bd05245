"""Every example command of the manual, on a tiny corpus.

`run` is a dry run, which still checks the corpus, the recipe and the targets. `prepare` is only parsed: tests/local
runs it. `transcribe` gets a system that is finished here.
"""

import importlib.util
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile
from support.commands import farfield
from support.finished import finished_workdir
from support.meetings import rttm

from farfield.cli.main import COMMANDS, parse
from farfield.formats.arpa import write_arpa
from farfield.formats.text import read_table
from farfield.formats.turns import Turn, write_turns
from farfield.stages.corpus.ngram import estimate_ngrams

pytestmark = pytest.mark.slow
ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = [
    line.replace("FRONTEND", "wpe_ds")
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    for line in re.findall(
        rf"^(?:    )?farfield ((?:{'|'.join(COMMANDS)}) .*(?:CORPUS|--|\.|/).*|check CORPUS)$", page.read_text(), re.M
    )
    if not re.search(r"\[[-A-Z]|WORKDIR", line)  # a synopsis
]


def _write_transcripts(folder, corpus, scores):
    for name in ("best", "second", "third", "hyp"):
        shutil.copy(scores / "dev.ctm", folder / f"{name}.ctm")
    for name in ("new", "old"):
        shutil.copy(scores / "dev.txt", folder / f"{name}.txt")
    for name, path in {"ref": corpus / "dev/text", "hyp": scores / "dev.txt"}.items():
        (folder / f"{name}.trn").write_text("".join(f"{words} ({key})\n" for key, words in read_table(path).items()))


def _write_turns(folder):
    turns = [Turn("meeting", "ann", 0, 0.5, ("one",)), Turn("meeting", "bob", 0.3, 0.7, ("two",))]
    for name in ("ref", "hyp"):
        write_turns(folder, name, turns)
    (folder / "meeting.rttm").write_text(rttm(turns))


def _write_audio(folder, corpus):
    samples, rate = soundfile.read(corpus / "eval/audio/eval0-000.wav.wav")
    response = np.random.default_rng(0).standard_normal((800, 2)) * np.logspace(-1, -4, 800)[:, None]
    files = dict.fromkeys(("array", "meeting", "enhanced", "clean", "recordings/one"), samples)
    files |= {f"mic{number}": samples[:, number % 2] for number in (1, 2, 3)}
    files |= {f"RIRS/{room}/{n}": response for room in ("near", "far", "room_a", "room_b") for n in range(1, 5)}
    for name, own in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(folder / f"{name}.wav", own, rate)


@pytest.fixture(scope="module")
def scene(tiny_corpus, tmp_path_factory):
    """A folder with every file that the examples name."""
    folder, finished = tmp_path_factory.mktemp("manual"), finished_workdir(tiny_corpus)
    work = shutil.copytree(finished, folder / "work")
    (folder / "corpora").mkdir()
    for name in ("CORPUS", "DIR", "my-corpus", "corpus", "data", "corpora/reverb", "corpora/tidigits"):
        (folder / name).symlink_to(tiny_corpus)
    for name in ("baseline", "reverb", "meeting"):
        shutil.copytree(finished, work / name)
    _write_transcripts(folder, tiny_corpus, work / "scores/ch1.mfcc.lda")
    _write_audio(folder, tiny_corpus)
    _write_turns(folder)
    for page in ("frontends.md", "measures.md", "meetings.md"):
        for name, text in re.findall(r"```\w+\n# (\w+\.\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.S):
            (folder / name).write_text(text)
    sentences = [words.split() for words in read_table(tiny_corpus / "train/text").values()]
    write_arpa(folder / "large.arpa", estimate_ngrams(sentences, set(read_table(tiny_corpus / "lexicon.txt")), 3))
    return folder


def test_the_examples_are_found():
    commands = {"check", "clean", "enhance", "measure", "prepare", "rover", "run", "score", "status", "transcribe"}
    assert {line.split()[0] for line in EXAMPLES} == commands


@pytest.mark.parametrize("line", dict.fromkeys(EXAMPLES))
def test_example(line, scene, monkeypatch):
    monkeypatch.chdir(scene)
    Path("combined.ctm").unlink(missing_ok=True)  # another example's output, which *.ctm would match
    words = [own for word in shlex.split(line) for own in (map(str, Path().glob(word)) if "*" in word else [word])]
    args = parse(words)
    if words[0] == "prepare":
        return
    if words[0] == "run":
        if "kaldi" in line:  # a dry run starts none of its programs
            monkeypatch.setattr("farfield.workflow.choice.missing_programs", lambda facets: [])
        if re.search("dnn|best|reverb|chime2", line) and not importlib.util.find_spec("torch"):
            pytest.skip("PyTorch is not installed")
        if words[1] == "meeting" and not importlib.util.find_spec("transformers"):
            pytest.skip("transformers is not installed")
        if args.recipe is None or words[1] == "--workdir":
            assert "Continuing: farfield run" in farfield(*words, "--dry-run")
        else:
            assert "would run" in farfield(*words, "--dry-run", "--workdir", "fresh")
        return
    if "--collar" in words and not importlib.util.find_spec("meeteval"):
        pytest.skip("meeteval is not installed")
    if words[0] == "transcribe":
        words[2] = "ch1.vote" if "rover" in words[2] else "ch1.mfcc.sat"
    printed = farfield(*words)
    assert Path(args.out).exists() if getattr(args, "out", None) else printed
