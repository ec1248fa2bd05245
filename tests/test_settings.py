"""A changed default reruns what used it, and never changes what was stored."""

import json
import runpy
from pathlib import Path

import pytest
from pydantic import Field

from farfield import settings
from farfield.engines.options import Decoding
from farfield.recipe.load import load_recipe, shipped_recipes
from farfield.settings import Settings, class_key, first_defaults, stored_form

ROOT = Path(__file__).resolve().parents[1]


def test_every_field_has_a_first_default():
    classes = runpy.run_path(str(ROOT / "scripts/first-defaults"))["settings_classes"]()
    assert Decoding in classes.values()
    lacking = [
        f"{key}.{name}"
        for key, kind in classes.items()
        for name, field in kind.model_fields.items()
        if not field.is_required() and name not in first_defaults().get(key, {})
    ]
    assert not lacking, "run scripts/first-defaults"


@pytest.mark.parametrize("path", sorted(ROOT.glob("tests/released/*/first_defaults.json")), ids=lambda p: p.parent.name)
def test_a_released_first_default_never_changes(path):
    for key, fields in json.loads(path.read_bytes()).items():
        assert {name: first_defaults()[key][name] for name in fields} == fields, key


@pytest.mark.parametrize("name", shipped_recipes())
def test_the_stored_form_gives_the_settings_back(name):
    recipe = load_recipe(name)
    for own in (*recipe.models.values(), *recipe.frontends.values(), *recipe.tables.values(), recipe.passes):
        assert type(own).from_stored(json.loads(json.dumps(stored_form(own)))) == own


class Inner(Settings):
    beam: float = 15.0


class Outer(Settings):
    weights: tuple[float, ...] = (1, 2, 3)
    inner: Inner = Field(default_factory=Inner)
    more: dict[str, tuple[Inner, ...]] = Field(default_factory=dict)


@pytest.fixture
def changed_defaults(monkeypatch):
    table = {class_key(Inner): {"beam": 13.0}, class_key(Outer): {"weights": [1, 2], "inner": {}, "more": {}}}
    monkeypatch.setattr(settings, "first_defaults", lambda: table)


def test_only_a_first_default_is_left_out(changed_defaults):
    assert stored_form(Outer()) == {"weights": [1, 2, 3], "inner": {"beam": 15}}
    assert json.dumps(stored_form(Outer())) == json.dumps(stored_form(Outer(weights=[1, 2, 3], inner={"beam": 15})))
    assert stored_form(Outer(weights=[1, 2], inner={"beam": 13})) == {}


def test_a_record_is_filled_from_the_first_defaults_at_every_depth(changed_defaults):
    old = Inner(beam=13)
    assert Outer.from_stored({"more": {"a": [{}]}}) == Outer(weights=(1, 2), inner=old, more={"a": (old,)})
    assert Outer.model_validate({}).inner.beam == 15
