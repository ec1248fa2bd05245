import re
from pathlib import Path

import pytest
from support.runs import plan_of

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", ["recipes.md", "combination.md"])
def test_the_example_recipes_can_be_planned(page, tiny_corpus, tmp_path):
    (tmp_path / "own.yaml").write_text(
        re.search(r"```yaml\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)[1]
    )
    assert len(plan_of(tiny_corpus, tmp_path / "work", recipe=tmp_path / "own.yaml").goals[0].inputs["systems"]) == 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"]\(([\w/.-]*)(?:#([\w-]+))?\)", page.read_text()):
        headings = re.findall(
            r"^#+ (.*)", (page.parent / name if name else page).read_text(errors="replace"), re.MULTILINE
        )
        assert not anchor or anchor in {re.sub(r"[^\w -]", "", own).lower().replace(" ", "-") for own in headings}
