"""From a corpus to the WER of LDA+MLLT: Kaldi's stock scripts beside both engines, by the clock.

The scripts get the sizes of --size small, channel 1, means removed per utterance and as many jobs as there are cores.
They start flat on the corpus's own audio, and dev picks their LM weight. KALDI_ROOT must hold egs/wsj/s5.
"""

import argparse
import os
import re
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks._runs import ENGINES, run_baseline

from farfield.engines.kaldi.programs import find_program
from farfield.errors import InputError
from farfield.formats.atomic import read_json, write_text
from farfield.formats.corpus import SETS
from farfield.formats.text import read_table, write_table
from farfield.recipe.schema import Scoring

SYSTEM = "ch1.mfcc.lda"
SCRIPT = """
. ./path.sh; set -eo pipefail
utils/prepare_lang.sh data/dict '<UNK>' data/tmp data/lang
arpa2fst --disambig-symbol=#0 --read-symbol-table=data/lang/words.txt lm.arpa data/lang/G.fst
for set in train dev eval; do
  steps/make_mfcc.sh --nj $jobs data/$set
  steps/compute_cmvn_stats.sh data/$set
done
steps/train_mono.sh --nj $jobs --boost-silence 1.25 data/train data/lang exp/mono
steps/align_si.sh --nj $jobs --boost-silence 1.25 data/train data/lang exp/mono exp/mono_ali
steps/train_deltas.sh 500 4000 data/train data/lang exp/mono_ali exp/tri
steps/align_si.sh --nj $jobs data/train data/lang exp/tri exp/tri_ali
steps/train_lda_mllt.sh --splice-opts '--left-context=4 --right-context=4' \\
  500 4000 data/train data/lang exp/tri_ali exp/lda
utils/mkgraph.sh data/lang exp/lda exp/lda/graph
for set in dev eval; do
  steps/decode.sh --nj $jobs --skip-scoring true exp/lda/graph data/$set exp/lda/$set
  for weight in $weights; do
    gunzip -c exp/lda/$set/lat.*.gz | lattice-scale --inv-acoustic-scale=$weight ark:- ark:- |
      lattice-best-path ark:- ark,t:- | utils/int2sym.pl -f 2- data/lang/words.txt |
      compute-wer --text --mode=all ark:data/$set/text ark:- > $set.$weight.wer
  done
done
"""


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("corpus", type=Path, help="with lexicon.txt, lm.arpa and a WAV file for each utterance")
    parser.add_argument("--engines", nargs="*", choices=ENGINES, default=ENGINES)
    parser.add_argument("--cores", default="2")


def _lay_out(corpus: Path, folder: Path) -> None:
    stock, program = Path(os.environ.get("KALDI_ROOT", ""), "egs/wsj/s5").absolute(), find_program("gmm-est")
    if not program or not (stock / "steps").is_dir():
        raise InputError("Set KALDI_ROOT to a Kaldi that has its programs and egs/wsj/s5.")
    places = [*stock.parents[2].glob("src/*bin"), stock.parents[2] / "tools/openfst/bin", program.parent]
    write_text(folder / "path.sh", f"export LC_ALL=C PATH={':'.join(map(str, places))}:$PWD/utils:$PATH\n")
    write_text(folder / "conf/mfcc.conf", "--use-energy=false\n--channel=0\n")
    for name in ("steps", "utils"):
        (folder / name).symlink_to(stock / name)
    shutil.copyfile(corpus / "lm.arpa", folder / "lm.arpa")
    entries = [line.split() for line in (corpus / "lexicon.txt").read_text(encoding="utf-8").splitlines()]
    lists = {
        "lexicon": ["!SIL sil", "<UNK> spn", *map(" ".join, entries)],
        "nonsilence_phones": sorted({phone for entry in entries for phone in entry[1:]}),
        "silence_phones": ["sil", "spn"],
        "optional_silence": ["sil"],
    }
    for name, lines in lists.items():
        write_text(folder / f"data/dict/{name}.txt", "".join(f"{line}\n" for line in lines))
    for name in SETS:
        audio = {key: str(corpus / name / path) for key, path in read_table(corpus / name / "wav.scp").items()}
        alone = {key: key for key in audio}
        tables = {"wav.scp": audio, "text": read_table(corpus / name / "text"), "utt2spk": alone, "spk2utt": alone}
        for file, table in tables.items():
            write_table(folder / "data" / name / file, table)


def _stock(corpus: Path, folder: Path, cores: str) -> tuple[float, float]:
    _lay_out(corpus, folder)
    weights = [f"{weight:g}" for weight in Scoring().lm_weights]
    variables = os.environ | {"jobs": cores, "weights": " ".join(weights)}
    done = subprocess.run(
        ["bash", "-c", SCRIPT], cwd=folder, env=variables, capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise SystemExit(done.stdout[-2000:] + done.stderr[-2000:])

    def rate(name: str, weight: str) -> float:
        return float(re.findall(r"%WER (\S+)", (folder / f"{name}.{weight}.wer").read_text())[0])

    best = min(weights, key=partial(rate, "dev"))
    return rate("dev", best), rate("eval", best)


def _farfield(engine: str, corpus: Path, folder: Path, cores: str) -> tuple[float, float]:
    run_baseline(corpus, folder, engine, [SYSTEM, "--size", "small", "--cores", cores])
    totals = read_json(folder / "scores" / SYSTEM / "result.json")["totals"]
    return totals["dev"]["wer"], totals["eval"]["wer"]


def run(args: argparse.Namespace) -> None:
    ways: dict[str, Callable[[Path, Path, str], tuple[float, float]]] = {"stock scripts": _stock}
    ways |= {engine: partial(_farfield, engine) for engine in args.engines}
    seconds = []
    for name, way in ways.items():
        with tempfile.TemporaryDirectory() as folder:
            started, used = time.monotonic(), sum(os.times()[:4])
            dev, evaluation = way(args.corpus.absolute(), Path(folder), args.cores)
            seconds.append(time.monotonic() - started)
        cpu = sum(os.times()[:4]) - used
        times = f"{seconds[-1]:5.0f} s, {seconds[0] / seconds[-1]:.1f} times as fast, {cpu:.0f} CPU seconds"
        print(f"{name:14}{times}; WER {dev:.1f} on dev and {evaluation:.1f} on eval", flush=True)
