import unicodedata

import pytest
from support.untidy import FORMS

from farfield.errors import InputError
from farfield.formats.kaldi.options import read_options
from farfield.recipe.load import load_recipe

RECIPE = "extends: baseline\ndescription: Zoë's\nshards: 10\nmodels:\n  lda:\n    dim: 30\ntargets: [a.b.c, d.e.f]\n"


@pytest.fixture
def load(tmp_path):
    def run(text, *overrides):
        (tmp_path / "own.yaml").write_bytes(text.encode() if isinstance(text, str) else text)
        return load_recipe(tmp_path / "own.yaml", overrides=overrides, base=tmp_path)

    return run


@pytest.mark.parametrize("form", sorted(FORMS.keys() - {"tabs", "blank-lines"}))
def test_however_it_is_saved(load, form):
    assert load(FORMS[form](RECIPE)) == load(RECIPE)


@pytest.mark.parametrize(
    "text",
    [
        f"```yaml\n{RECIPE}```\n",
        f"---\n{RECIPE}---\n",
        RECIPE.replace("  ", "\t").replace(": ", ":\t"),
        RECIPE.replace("10", "010"),
        RECIPE.replace("10", "'10'"),
        RECIPE.replace("[a.b.c, d.e.f]", "a.b.c, d.e.f"),
        RECIPE.replace("models:\n", "models:\n  tri:\n    # leaves: 3\n") + "decoding:\nsizes:\nsize:\n",
    ],
)
def test_however_it_is_typed(load, text):
    assert load(text) == load(RECIPE)


@pytest.mark.parametrize("name", ["007", "1.10", "no", "2024-01-01", "1:30"])
def test_names_and_paths_stay_text(load, tmp_path, name):
    assert load(f"corpus: {name}").corpus == load("", f"corpus={name}").corpus == str(tmp_path / name)


def test_keys_stay_text_and_a_functions_options_keep_their_types(load):
    recipe = load("models: {on: {like: lda}}\nfrontends:\n  f: {function: 'f.py:f', options: {lm: 0.5, none: }}")
    assert "on" in recipe.models and recipe.frontends["f"].options == {"lm": 0.5, "none": None}


@pytest.mark.parametrize(
    ("name", "typed"),
    [(unicodedata.normalize("NFD", "Zoë"),) * 2, ("a\xa0b",) * 2, ("my corpus", "“my corpus”"), ("a/b", "a\\b")],
)
def test_a_folder_is_found_as_it_is_spelled_on_disk(load, tmp_path, name, typed):
    (tmp_path / name).mkdir(parents=True)
    assert load(f"corpus: {typed}").corpus == str(tmp_path / name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("shards: 1:30", "shards: .*integer.*'1:30'"),
        ("audio:\n\tsample_rate: 8000\n  allow_commands: no", "line 3: .*not tabs"),
        ("decoding:\n  beam:12", "decoding: .*space after each colon"),
        ("scoring: {lm_weights: 10}", "lm_weights: expected a list"),
        ('corpus: "C:\\Users"', "single quotes"),
        ("description: Run: two", "Quote a value"),
        ("shards: 3\n---\nshards: 4", "line 3: .*second document"),
        ("extends: BASELINE", "own.yaml: extends: 'BASELINE'"),
        ("? [a]\n: 3", "no plain name"),
    ],
)
def test_what_is_ambiguous_is_named(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@pytest.mark.parametrize("form", FORMS)
def test_kaldis_files_of_options(tmp_path, form):
    (tmp_path / "conf").write_bytes(FORMS[form]("--use_energy = False # né\n# --x=1\n--low-freq=20.5 --htk-compat\n"))
    assert read_options(tmp_path / "conf") == {"use-energy": False, "low-freq": 20.5, "htk-compat": True}
