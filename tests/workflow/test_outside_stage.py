"""The manual's stage from outside the package: one module, and one line in the recipe."""

import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest
from support.commands import catch_up, farfield, jobs_in, python
from support.runs import TINY

from farfield.jobs.registry import STAGES

MODULE = re.search(
    r"```python\n(# word_counts.py.*?)```", (Path(__file__).parents[2] / "docs/architecture.md").read_text(), re.S
)[1]


@pytest.fixture
def recipe(tmp_path):
    (tmp_path / "word_counts.py").write_text(MODULE)
    (tmp_path / "own.yaml").write_text(f"extends: {TINY}\nstages: [word_counts.py]\n")
    yield tmp_path / "own.yaml"
    STAGES.pop("counts", None)


@pytest.mark.slow
def test_it_is_planned_run_shown_and_rerun(tiny_corpus, recipe, tmp_path):
    work, output = tmp_path / "work", "word_counts/ch1.mfcc.mono"
    catch_up(tiny_corpus, work, "ch1.mfcc.mono")
    command = [
        "run",
        recipe,
        "ch1.mfcc.mono.counts",
        "--corpus",
        tiny_corpus,
        "--workdir",
        work,
        "--engine",
        "embedded",
    ]
    assert jobs_in(python("farfield", *command)) - {"results"} == {output}
    lines = (work / "scores/ch1.mfcc.mono/eval.txt").read_text().splitlines()
    word, count = Counter(word for line in lines for word in line.split()[1:]).most_common(1)[0]
    assert (work / output / "counts.txt").read_text().startswith(f"{word} {count}\n")
    assert re.search(r"^counts +1 ", python("farfield", "status", work), re.MULTILINE)
    (tmp_path / "word_counts.py").write_text(MODULE.replace("version=1", "version=2"))
    assert re.search(rf"^{output} +the stage 'counts' has a new version", farfield(*command, "--dry-run"), re.MULTILINE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('name="counts"', 'name="gmm"', "'gmm' already"),
        ('folder="word_counts"', 'folder="scores"', "'scores' already"),
        ('folder="word_counts"', 'folder="../up"', "small letters"),
        ("def run(", "def go(", "needs `STAGE"),
        ("from collections", "from collectons", "cannot be loaded"),
    ],
)
def test_a_faulty_file_is_named(tiny_corpus, recipe, tmp_path, old, new, message):
    (tmp_path / "word_counts.py").write_text(MODULE.replace(old, new))
    printed = farfield("run", recipe, "--corpus", tiny_corpus, "--dry-run", status=1)
    assert message in printed and "word_counts.py" in printed


def test_declaring_the_stages_imports_none_of_their_code():
    program = "import sys, farfield.jobs.registry; print(*(m for m in sys.modules if m.count('.') > 2 or m == 'numpy'))"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert not [name for name in loaded if name.startswith(("farfield", "numpy"))]


@pytest.mark.parametrize("name", list(STAGES))
def test_each_declaration_names_its_function(name):
    assert callable(STAGES[name].load()) and STAGES[name].name == name and STAGES[name].summary
