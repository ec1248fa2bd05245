"""A seeded sample of a job's speech, and a tenth of that sample, as inputs that stand in for the job's own."""

import io
import random
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from benchmarks._finished import Finished

from farfield.engines.backoff import read_backoff_grammar
from farfield.engines.lm_pruning import count_ngrams
from farfield.engines.options import Extraction
from farfield.formats.atomic import read_json
from farfield.formats.datadir import Utterance, load_utterances, save_utterances
from farfield.formats.kaldi.archive import matrix_shapes, read_matrices, write_matrices
from farfield.formats.kaldi.lattice_io import index_lattices, read_lattice_at, write_lattices
from farfield.jobs.job import RECORD
from farfield.jobs.task import perform
from farfield.stages.corpus.data import UTTERANCES
from farfield.stages.decoding.decode import LATTICES
from farfield.stages.frontend.features import FEATURES

SECONDS = {"features": 1800, "gmm": 1200, "decode": 30, "denominator": 60, "mmi": 240, "sgmm": 240, "dnn": 240}
SECONDS |= {"decode gmm": 80, "fbmmi": 180}
"""Of speech for each kind or else stage, so that Kaldi takes about a minute."""
NGRAMS = 60_000
FOLDERS = Path("tenth"), Path("sample")


class Size(NamedTuple):
    """What the user asks for. `times` multiplies whichever size applies."""

    seconds: float | None = None
    utterances: int | None = None
    ngrams: int = NGRAMS
    times: float = 1


@dataclass
class Sample:
    """`folder` stands in for the inputs in `roles`. It has `amount` of the job's `whole`, in seconds or n-grams."""

    folder: Path
    roles: tuple[str, ...]
    amount: float
    whole: float
    description: str
    keys: Collection[str] = ()

    @property
    def share(self) -> float:
        return self.amount / self.whole

    def utterances(self) -> list[Utterance]:
        return load_utterances(self.folder / UTTERANCES)


def draw(job: Finished, size: Size) -> list[Sample]:
    """The tenth and the sample. There is neither for a job that is only ever repeated whole."""
    for folder in FOLDERS:
        folder.mkdir()
    if job.kind == "graph":
        return _of_grammar(job, round(size.ngrams * size.times))
    return _of_speech(job, size) if job.stage in SECONDS else []


def _of_grammar(job: Finished, ngrams: int) -> list[Sample]:
    source, samples = job.inputs("grammar")[0], []
    if (whole := count_ngrams(read_backoff_grammar(source / "G.fst"))) <= ngrams:
        return []
    for folder, wanted in zip(reversed(FOLDERS), (ngrams, max(1, ngrams // 10)), strict=True):
        inputs = {"whole": [str(source)], "lang": list(map(str, job.inputs("lang")))}
        pruning = {"stage": "grammar", "name": "pruned", "identity": "0", "engine": "embedded", "inputs": inputs}
        perform(
            pruning | {"output": str(source := folder / "grammar"), "settings": {"ngrams": wanted}}, 1, io.StringIO()
        )
        kept = count_ngrams(read_backoff_grammar(source / "G.fst"))
        samples.insert(0, Sample(source, ("grammar",), kept, whole, f"an LM pruned to {kept:,} of {whole:,} n-grams"))
    return samples if samples[0].amount < samples[1].amount else []


def _of_speech(job: Finished, size: Size) -> list[Sample]:
    extracts = job.stage == "features"
    folders = [Path(shard["output"]) for shard in job.shards] if extracts else job.inputs("features")
    archives, made = [folder / FEATURES for folder in folders], read_json(folders[0] / RECORD)
    shift = Extraction.from_stored(made["settings"]["extraction"]).frame_shift / 1000
    seconds = {key: rows * shift for key, (rows, _) in matrix_shapes(archives).items()}
    # A front end's audio comes by the shard, and a job reads that of one.
    order = sorted(matrix_shapes(archives[0]) if extracts and job.inputs("audio") else seconds)
    random.Random(0).shuffle(order)
    if len(order) < 2:
        return []
    sums = np.cumsum([seconds[key] for key in order])
    wanted = (size.seconds or SECONDS.get(job.kind, SECONDS[job.stage])) * size.times
    count = round(size.utterances * size.times) if size.utterances else np.searchsorted(sums, wanted) + 1
    count = min(max(2, count), len(order))
    utterances = load_utterances(Path(made["inputs"]["data"][0], UTTERANCES))
    places = {key: (path, at) for path in job.inputs("lattices", LATTICES) for key, at in index_lattices(path).items()}
    roles, samples = ("data",) if extracts else ("features", "lattices"), []
    for folder, number in zip(FOLDERS, (np.abs(sums - sums[count - 1] / 10).argmin() + 1, count), strict=True):
        keys, amount, whole = set(order[:number]), float(sums[number - 1]), sum(seconds.values())
        save_utterances(folder / UTTERANCES, [own for own in utterances if own.id in keys])
        write_matrices(folder / FEATURES, (entry for entry in read_matrices(archives) if entry[0] in keys))
        write_lattices(folder / LATTICES, ((key, read_lattice_at(*at)) for key, at in places.items() if key in keys))
        description = f"{number:,} of {len(seconds):,} utterances, {amount:,.0f} of {whole:,.0f} s"
        samples.append(Sample(folder, roles, amount, whole, description, keys))
    return samples
