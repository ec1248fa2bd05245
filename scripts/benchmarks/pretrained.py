"""Pretrained systems beside the same models called plainly through `transformers`: errors, CPU time and memory.

Both run on one thread, on the first channel of a corpus's dev and eval, and both times include their start.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from farfield.formats.audio import Audio, resample, wav_bytes
from farfield.formats.ctm import ctm_words, read_ctm
from farfield.formats.datadir import read_data_dir
from farfield.formats.text import read_table, write_table
from farfield.recipe.load import load_recipe
from farfield.scoring.normalisation import Normaliser
from farfield.scoring.wer import total_errors

PLAIN = """
import sys, soundfile, torch, transformers as hf
name, out, *tables = sys.argv[1:]
whisper, processor = "whisper" in name, hf.AutoProcessor.from_pretrained(name)
model = (hf.WhisperForConditionalGeneration if whisper else hf.AutoModelForCTC).from_pretrained(name).eval()
with torch.inference_mode(), open(out, "w", encoding="utf-8") as file:
    for key, path in (line.rstrip().split(maxsplit=1) for table in tables for line in open(table, encoding="utf-8")):
        given = processor(soundfile.read(path)[0], sampling_rate=16000, return_tensors="pt")
        ids = model.generate(**given, language="en") if whisper else model(**given).logits.argmax(-1)
        print(key, *processor.batch_decode(ids, skip_special_tokens=whisper)[0].split(), file=file)
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--every", type=int, default=1, help="take every Nth utterance")
    parser.add_argument("--recognisers", nargs="+", default=["wav2vec2", "whisper_base"])
    parser.add_argument("--set", action="append", default=[], help="for `farfield run`")


def write_subset(corpus: Path, every: int, out: Path) -> dict[str, Sequence[str]]:
    references: dict[str, Sequence[str]] = {}
    for name in ("dev", "eval"):
        (out / name).mkdir(parents=True)
        utterances = read_data_dir(corpus / name)[::every]
        files = {own.id: out / name / f"{number}.wav" for number, own in enumerate(utterances)}
        for own in utterances:
            samples = resample(own.audio.read(), 16000).samples[:1]
            files[own.id].write_bytes(wav_bytes(Audio(samples, 16000)))
        write_table(out / name / "wav.scp", {key: str(path) for key, path in files.items()})
        write_table(out / name / "text", {own.id: " ".join(own.words) for own in utterances})
        references |= {own.id: own.words for own in utterances}
    return references


def cost_of(*arguments: object) -> tuple[float, float]:
    """The CPU seconds of Python with these arguments, and the peak gigabytes of its largest process."""
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=sys.stderr)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(1)
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 2**20


def run(args: argparse.Namespace) -> int:
    with tempfile.TemporaryDirectory() as name:
        corpus, workdir, text = Path(name, "corpus"), Path(name, "work"), Path(name, "plain.txt")
        references, models = write_subset(args.corpus, args.every, corpus), load_recipe().recognisers
        options = ["--corpus", corpus, "--workdir", workdir, "--cores", 1, *(f"--set={own}" for own in args.set)]
        for recogniser in args.recognisers:
            ours = cost_of("-m", "farfield", "run", "baseline", f"ch1.{recogniser}", *options)
            files = workdir.glob(f"*/ch1.{recogniser}/*/*/words.ctm")
            heard = {key: words for path in files for key, words in ctm_words(read_ctm(path)).items()}
            theirs = cost_of("-c", PLAIN, models[recogniser].model, text, *corpus.glob("*/wav.scp"))
            plain = {key: line.split() for key, line in read_table(text).items()}
            print(f"{recogniser}, {len(references)} utterances: farfield takes {ours[0] / theirs[0]:.2f} of the time")
            for title, (seconds, peak), words in (("farfield", ours, heard), ("plain", theirs, plain)):
                print(f"  {title:9}{seconds:6.0f} CPU s {peak:4.1f} GB; {describe(references, words)}", flush=True)
    return 0


def describe(references: dict[str, Sequence[str]], hypotheses: dict[str, list[str]]) -> str:
    phrases = []
    for rules in (Normaliser("spoken"), Normaliser("english")):
        counts = total_errors(*({key: rules.words(own[key]) for key in own} for own in (references, hypotheses)))
        phrases.append(f"{rules.rules}: {counts.errors} errors in {counts.words} words")
    return "; ".join(phrases)
