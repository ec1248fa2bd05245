"""A work directory of each release opens whole, and reruns only what has really changed."""

import re
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest
from support.commands import farfield, jobs_in, python
from support.corpus import make_corpus
from support.runs import table

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/workdir.tar.xz"))
SYSTEMS = ("derev.mfcc.lda", "ch1.mfcc.sgmm", "ch1.mfcc.dnn", "ch1.vote")
# The sets name their audio files, and the report names the corpus, which is not where it was.
AFTER_THE_MOVE = {"results"}
FORMER_DEFAULTS = ["scoring.max_widenings=0", "selection.starting_model=false", "combinations.vote.max_widenings=0"]
"""What gives the behaviour of the releases, where a default has changed since."""
OTHER_DEFAULTS = """
import sys
from farfield.engines.options import Extraction
from farfield.enhance.steps import Derev, Wpe
for kind, name, value in [(Extraction, "low_frequency", 900.0), (Derev, "floor", 0.9), (Wpe, "delay", 3)]:
    kind.model_fields[name].default = value
from farfield.cli.main import main
sys.exit(main())
"""


class Stored:
    def __init__(self, release, folder):
        with tarfile.open(release / "workdir.tar.xz") as archive:
            archive.extractall(folder, filter="data")
        self.folder, self.work = folder, folder / "work"
        self.corpus = make_corpus(folder / "corpus", train=24, test=6)
        self.run = ["run", shutil.copy(release / "recipe.yaml", folder), "--corpus", self.corpus]
        self.run += ["--workdir", self.work, "--engine", "embedded"]
        self.run_with_todays_defaults = list(self.run)
        self.run += [f"--set={own}" for own in FORMER_DEFAULTS]

    def words(self, system):
        return (self.folder / f"{system}.txt").read_text(encoding="utf-8")


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request, tmp_path):
    return Stored(request.param, tmp_path)


def pending(output):
    """The folders that a dry run lists."""
    return set(re.findall(r"^([a-z_]+(?:/\S+)?)  ", output, re.MULTILINE))


def with_other_defaults(*arguments):
    done = subprocess.run([sys.executable, "-c", OTHER_DEFAULTS, *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_it_transcribes_as_it_did_and_exports(stored, tmp_path):
    for system in SYSTEMS:
        farfield("transcribe", stored.work, system, stored.corpus / "eval", "--out", tmp_path / "heard.txt")
        assert (tmp_path / "heard.txt").read_text(encoding="utf-8") == stored.words(system)
    farfield("export", stored.work, "ch1.mfcc.lda", "--out", tmp_path / "exp")
    assert (tmp_path / "exp/final.mdl").read_bytes() == (stored.work / "gmm/ch1.mfcc.lda/final.mdl").read_bytes()


def test_a_run_trains_and_decodes_nothing_and_keeps_the_figures(stored):
    systems = [*SYSTEMS[:2], "main"]  # without the network, whose planning needs PyTorch
    before = table(stored.work)
    assert jobs_in(python("farfield", *stored.run, *systems)) == AFTER_THE_MOVE
    after = table(stored.work)
    assert {key: after[key]["wer"] for key in before} == {key: row["wer"] for key, row in before.items()}
    assert not pending(farfield(*stored.run, *systems, "--dry-run"))


def test_todays_defaults_train_nothing_again_and_are_named_as_the_reason(stored):
    plan = farfield(*stored.run_with_todays_defaults, "main", "--dry-run")
    assert {"scores/ch1.mfcc.lda", "selections/ch1.mfcc.lda_fbmmi"} <= pending(plan)
    assert not {name.partition("/")[0] for name in pending(plan)} & {"gmm", "mmi", "denominators", "graphs"}
    assert "scoring.max_widenings: 0 -> 5" in plan and "selection.starting_model: unset -> true" in plan


def test_a_changed_setting_reruns_only_what_follows_it(stored):
    listed = pending(farfield(*stored.run, "ch1.mfcc.lda", "--set", "scoring.lm_weights=[5]", "--dry-run"))
    assert {name for name in listed if not name.startswith("data/")} == {"scores/ch1.mfcc.lda", "results"}


def test_new_defaults_make_it_stale_and_do_not_change_what_it_hears(stored):
    plan = with_other_defaults(*stored.run, "derev.mfcc.lda", "--dry-run")
    assert "scores/derev.mfcc.lda" in pending(plan)
    assert "features.mfcc.low_frequency: 20.0 -> 900.0" in plan and "derev.floor: 0.15 -> 0.9" in plan
    old = ["--set", "features.mfcc.low_frequency=20", "--set", "frontends.derev.derev.floor=0.15"]
    assert pending(with_other_defaults(*stored.run, "derev.mfcc.lda", *old, "--dry-run")) == AFTER_THE_MOVE
    heard = with_other_defaults("transcribe", stored.work, "derev.mfcc.lda", stored.corpus / "eval")
    assert heard == stored.words("derev.mfcc.lda")
