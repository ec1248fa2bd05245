"""A finished system as a Kaldi exp/ directory."""

import shutil
import tempfile
from pathlib import Path

from farfield.engines.backoff import read_backoff_grammar
from farfield.engines.options import Extraction
from farfield.errors import InputError, some
from farfield.formats.atomic import write_text
from farfield.formats.kaldi.fst import write_fst
from farfield.formats.kaldi.options import write_options
from farfield.inference.export_guide import ADAPTER, OLD_GRAMMAR, RESCORING_LANG, commands, not_carried, readme
from farfield.inference.export_model import copy_files, write_model
from farfield.inference.finished import Record, check_outside, check_parts, find_system
from farfield.recipe.feature_conf import kaldi_options, program_of

README = "README.txt"


def export_system(workdir: Path, name: str, out: Path) -> list[str]:
    """`out` must be new or empty, and appears whole or not at all. Returns notes on what it cannot carry."""
    system = find_system(workdir, name)
    stale = check_parts(system)
    if system.has("members"):
        members = some((own.name for own in system.inputs("members")), 20)
        raise InputError(f"{name} is a combination, and an exp/ directory holds one system. Export one of {members}.")
    check_outside(out, workdir)
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"--out {out} exists, and nothing is overwritten. Give a new or an empty folder.")
    target = out.resolve()
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".farfield-", dir=target if target.exists() else target.parent) as partial:
        notes = _write(system, folder := Path(partial, "exp"))
        if target.exists():  # it may be a mount point, or someone's current directory
            for entry in list(folder.iterdir()):
                entry.rename(target / entry.name)
        else:
            folder.rename(target)
    return [*stale, *notes]


def _write(system: Record, out: Path) -> list[str]:
    lattices = system.input(f"{system.sample_set}_lattices")
    decoding = lattices.input("lattices") if lattices.stage == "rescore" else lattices
    features = decoding.input("features").settings
    extraction = Extraction.from_stored(features["extraction"])
    models = [(decoding, out), *((own, out / ADAPTER) for own in decoding.inputs("transforms"))]
    for record, folder in models:
        write_model(record, extraction, folder)
        options = kaldi_options(extraction, features["rate"])
        write_options(folder / f"conf/{program_of(extraction)}.conf", options, "\n")
    grammars = {"lang": decoding.input("graph").input("grammar")}
    if lattices.stage == "rescore":
        grammars[RESCORING_LANG] = lattices.input("new")
        write_fst(out / RESCORING_LANG / OLD_GRAMMAR, read_backoff_grammar(grammars["lang"].folder / "G.fst").as_fst(0))
    for name, grammar in grammars.items():
        copy_files(system.input("lang").folder, out / name)
        shutil.copyfile(grammar.folder / "G.fst", out / name / "G.fst")
    notes = not_carried(system, decoding, extraction)
    write_text(out / README, readme(system, commands(system, decoding, extraction), notes))
    return notes
