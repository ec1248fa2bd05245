"""One model, with its graph, as the files that Kaldi's scripts look for in an exp/ directory."""

import gzip
import shutil
from pathlib import Path

import numpy as np

from farfield.engines.options import Decoding, Extraction
from farfield.formats.atomic import write_text
from farfield.formats.kaldi.archive import write_integer_vectors, write_matrices
from farfield.formats.kaldi.exp_dir import MEAN_PER
from farfield.formats.kaldi.options import write_options
from farfield.formats.kaldi.stream import write_matrix, write_object
from farfield.inference.finished import Record
from farfield.jobs.job import RECORD
from farfield.stages.decoding.basis import BASIS
from farfield.stages.decoding.decode import iteration_in
from farfield.stages.decoding.graph import GRAPH
from farfield.stages.models.model_folder import ModelFolder
from farfield.stages.models.transforms import Transforms


def copy_files(source: Path, target: Path) -> None:
    """Without permissions, since the work directory may be read-only."""
    for file in sorted(source.rglob("*")):
        if file.is_file() and file != source / RECORD:
            (target / file.relative_to(source)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target / file.relative_to(source))


def model_of(decoding: Record) -> tuple[ModelFolder, int | None]:
    """The model of a job that decoded or adapted, and the iteration that it used."""
    selection = decoding.input("selection").folder if decoding.has("selection") else None
    return ModelFolder(decoding.input("model").folder, selection), iteration_in(selection) if selection else None


def write_model(decoding: Record, extraction: Extraction, out: Path) -> None:
    """`decoding` is the job that decoded or adapted with the model."""
    (model, iteration), lang = model_of(decoding), decoding.input("lang").folder
    out.mkdir(exist_ok=True)
    shutil.copyfile(model.model_file(iteration), out / "final.mdl")
    if offsets := model.offsets_file(iteration):
        shutil.copyfile(offsets, out / "final.fmpe")
    model.hand_on(out, "tree", "final.mat", "final.alimdl")
    shutil.copyfile(lang / "phones.txt", out / "phones.txt")
    if decoding.has("basis"):
        shutil.copyfile(decoding.input("basis").folder / BASIS, out / BASIS)
    _write_feature_steps(model, extraction, out)
    if (model.path / "ali.ark").exists():
        _write_training_state(model, out)
    _write_graph(decoding.input("graph").folder, lang, model, out / "graph")
    search = Decoding.from_stored(decoding.settings["decoding"])
    values = {**search.model_dump(include={"beam", "lattice_beam", "max_active"}), "acwt": search.acoustic_scale}
    write_text(out / "conf/decode.config", "".join(f"{name}={value}\n" for name, value in values.items()))


def _write_feature_steps(model: ModelFolder, extraction: Extraction, out: Path) -> None:
    family, deltas, (left, right) = (model.description[key] for key in ("family", "deltas", "splice"))
    write_options(out / "cmvn_opts", {"norm-means": extraction.normalise != "none", "norm-vars": False})
    if extraction.normalise != "none":
        write_text(out / MEAN_PER, f"{extraction.normalise}\n")
    if not (out / "final.mat").exists():
        if family == "sgmm" and deltas != 2:  # the SGMM scripts know no other order
            write_matrix(out / "final.mat", delta_matrix(deltas, extraction.dim))
            left = right = 2 * deltas
        elif family in ("gmm", "sgmm"):
            write_options(out / "delta_opts", {"delta-order": deltas})
        elif deltas:
            write_text(out / "delta_order", f"{deltas}\n")
    write_options(out / "splice_opts", {"left-context": left, "right-context": right})


def delta_matrix(order: int, dim: int) -> np.ndarray:
    """What gives a frame and its derivatives from the frames 2 * `order` to each side of it, spliced."""
    taps = [np.ones(1)]
    for _ in range(order):
        taps.append(np.convolve(taps[-1], np.arange(-2, 3) / 10))
    return np.kron([np.pad(tap, 2 * order - len(tap) // 2) for tap in taps], np.eye(dim))


def _write_training_state(model: ModelFolder, out: Path) -> None:
    """The training speech as one job, so that the directory also serves as the `alidir` of a training script."""
    write_integer_vectors(out / "ali.1", sorted(model.alignments.items()))
    (out / "ali.1.gz").write_bytes(gzip.compress((out / "ali.1").read_bytes(), 1, mtime=0))
    (out / "ali.1").unlink()
    write_text(out / "num_jobs", "1\n")
    counts = np.zeros(model.transitions.num_pdfs, np.float32)
    for ids in model.alignments.values():
        np.add.at(counts, model.transitions.pdf[ids], 1)
    write_object(out / "final.occs", lambda writer: writer.vector(counts))
    if transforms := Transforms.read([model.path]):
        write_matrices(out / "trans.1", sorted(transforms.matrices.items()))


def _write_graph(graph: Path, lang: Path, model: ModelFolder, out: Path) -> None:
    copy_files(lang / "phones", out / "phones")
    for file in (graph / GRAPH, lang / "words.txt", lang / "phones.txt"):
        shutil.copyfile(file, out / file.name)
    write_text(out / "num_pdfs", f"{model.transitions.num_pdfs}\n")
