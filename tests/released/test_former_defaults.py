"""The manual's recipe for the defaults of the first release is complete."""

import re
from pathlib import Path

from farfield.recipe.load import load_recipe
from farfield.settings import Settings, replaced_defaults, stored_form

MANUAL = Path(__file__).parents[2] / "docs/reruns.md"


def changed(value, key=""):
    """The keys that have a default which came after their first one."""
    if isinstance(value, Settings):
        yield from (f"{key}{name}" for name in replaced_defaults(type(value)).keys() & stored_form(value).keys())
    if isinstance(value, Settings | dict):
        for name, own in dict(value).items():
            yield from changed(own, f"{key}{name}.")


def test_it_undoes_every_changed_default(tmp_path):
    block = re.search(r"farfield 0\.1\.0\n.*?```yaml\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)[1]
    (tmp_path / "old.yaml").write_text(f"extends: baseline\n{block}", encoding="utf-8")
    today, former = (set(changed(load_recipe(own, "paper", [], tmp_path))) for own in ("baseline", "old.yaml"))
    assert {"models.mono.shortest", "denominator.beam"} <= today
    assert former <= {"shards", "lm", "lm.max_ngrams"}  # a work directory keeps its shards, and a graph that it has
