"""The steps of SGMM training and decoding on the embedded engine beside Kaldi's programs, in CPU time on one thread."""

import argparse
import contextlib
import io
import itertools
import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from farfield.engines.engine import Engine
from farfield.engines.inputs import Features, TrainingGraphs
from farfield.engines.kaldi.programs import missing_programs
from farfield.engines.options import Aligning, Decoding
from farfield.engines.subspace_protocol import Step
from farfield.errors import InputError
from farfield.formats.atomic import read_json
from farfield.formats.kaldi.archive import read_matrices, write_matrices
from farfield.formats.kaldi.sgmm import SgmmModel
from farfield.jobs.task import Task
from farfield.stages.models.model_folder import ModelFolder
from farfield.stages.models.supervision import TrainingSet, posteriors_of

Operation = Callable[[Engine, Features], object]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workdir", type=Path, help="a work directory in which an SGMM has been trained and has decoded")
    parser.add_argument("--system", default="ch1.mfcc.sgmm")
    parser.add_argument("--utterances", type=int, default=100, help="so many of the training utterances are used")
    parser.add_argument("--only", default="", metavar="WORD", help="time only the steps with this in their name")


def _cpu_time(operation: Operation, engine: Engine, features: Features) -> float:
    """Of this process and the programs that it waits for."""
    before = sum(os.times()[:4])
    operation(engine, features)
    return max(0.01, sum(os.times()[:4]) - before)


def _operations(
    folder: ModelFolder, data: TrainingSet, keys: list[str], graph: Path, out: Path
) -> dict[str, Operation]:
    model = SgmmModel.read(folder.path / "final.mdl")
    weights = posteriors_of({key: folder.alignments[key] for key in keys})
    graphs = TrainingGraphs(data.lang, folder.tree, model.transitions, {key: data.transcripts[key] for key in keys})
    return {
        "UBM iteration": lambda engine, own: engine.subspace.refine(model.ubm, own),
        "selection and alignment": lambda engine, own: engine.alignment.align(model, graphs, own, Aligning()),
        "training iteration": lambda engine, own: engine.subspace.update(model, own, weights, Step(True)),
        "speaker vectors": lambda engine, own: engine.subspace.speaker_vectors(model, own, weights, data.speakers, 100),
        "decoding": lambda engine, own: engine.decoding.decode(model, graph, own, Decoding(), out),
        "rescoring": lambda engine, own: engine.decoding.rescore(model, own, [out], out.with_suffix(".new")),
    }


def _compare(system: str, count: int, only: str, scratch: Path) -> None:
    folder, graph = ModelFolder(Path("sgmm", system)), Path("graphs", system, "main", "HCLG.fst")
    data = TrainingSet(Task(read_json(folder.path / "job.json"), 1, io.StringIO()))
    aligned = (entry for entry in read_matrices(data.archives) if entry[0] in folder.alignments)
    sample = dict(itertools.islice(aligned, count))
    write_matrices(scratch / "feats.ark", sample.items())
    features = folder.training_features([scratch / "feats.ark"])
    operations = _operations(folder, data, list(sample), graph, scratch / "lat.ark")
    print(f"{len(sample)} utterances with {sum(map(len, sample.values()))} frames")
    warm, ours, kaldi = (
        Engine(name, scratch / str(number), 1, io.StringIO())
        for number, name in enumerate(("embedded", "embedded", "kaldi"))
    )
    for title, operation in (step for step in operations.items() if only in step[0]):
        operation(warm, features)  # loads or compiles the kernels
        mine, theirs = _cpu_time(operation, ours, features), _cpu_time(operation, kaldi, features)
        print(f"{title:24} embedded {mine:6.2f} s   Kaldi {theirs:6.2f} s   {theirs / mine:5.1f} times as fast")


def run(args: argparse.Namespace) -> int:
    if missing := missing_programs(["subspace", "alignment"]):
        print(f"Kaldi's {missing[0]} was not found through KALDI_ROOT or PATH.")
        return 1
    if not (args.workdir / "graphs" / args.system / "main").is_dir():
        raise InputError(f"{args.workdir} lacks {args.system}. Name that system to farfield run first.")
    with tempfile.TemporaryDirectory() as name, contextlib.chdir(args.workdir):
        _compare(args.system, args.utterances, args.only, Path(name))
    return 0
