import pytest

from farfield.errors import InputError
from farfield.jobs.job import canonical
from farfield.recipe.load import load_recipe, shipped_recipes
from farfield.recipe.models import Lda
from farfield.recipe.names import member_names, names_a_recogniser, parse_combination, parse_system


def systems_in(name, recipe):
    if name.rpartition(".")[2] not in recipe.combinations:
        return [name]
    return [system for member in member_names(name, recipe) for system in systems_in(member, recipe)]


@pytest.mark.parametrize("name", shipped_recipes())
@pytest.mark.parametrize("size", ["paper", "small"])
def test_shipped_recipes_name_valid_targets(name, size):
    recipe = load_recipe(name, size)
    for target in (name for name in recipe.targets if name not in recipe.tables and recipe.wordhmm is None):
        for system in systems_in(target, recipe):
            assert names_a_recogniser(system.split(".")[1:], recipe) or str(parse_system(system, recipe)) == system


def test_the_reverb_combinations_are_those_of_table_6():
    recipe = load_recipe("reverb")
    assert [len(parse_combination(f"ch1.rover{n}", recipe)) for n in range(1, 7)] == [2, 4, 8, 12, 16, 16]


def test_later_layers_win(tmp_path):
    (tmp_path / "base.yaml").write_text("extends: baseline\ncorpus: here\nmodels: {lda: {leaves: 7, dim: 9}}")
    (tmp_path / "own.yaml").write_text("extends: base.yaml\nsizes: {small: {models: {lda: {dim: 8}}}}")
    recipe = load_recipe(tmp_path / "own.yaml", "small", ["models.lda.splice=[3, 2]"])
    lda = recipe.models["lda"]
    assert (lda.gaussians, lda.leaves, lda.dim, lda.splice) == (4000, 7, 8, (3, 2))
    assert recipe.corpus == str(tmp_path / "here") and "ch1.mfcc.lda" in recipe.targets
    assert load_recipe(tmp_path / "own.yaml").models["lda"].gaussians == 15000


def test_derived_models_inherit():
    overrides = ["discriminative.bmmi.boost=0.2", "models.lda_bmmi.iterations=6", "models.wide={like: lda, dim: 50}"]
    models = load_recipe("baseline", "small", overrides).models
    twin = models["lda_bmmi_c"]
    assert (twin.start, twin.boost, twin.iterations, twin.complement.against) == ("lda", 0.2, 6, ("lda_bmmi",))
    assert (models["wide"].leaves, models["wide_fbmmi"].start, models["sat_bmmi"].iterations) == (500, "wide", 4)


def test_a_setting_at_its_default_is_no_part_of_a_job():
    assert canonical(Lda(start="tri", dim=40)) == canonical(Lda(start="tri")) == '{"start":"tri"}'


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("models.lda.gausians=3", "models.lda.gausians: unknown key. Did you mean 'gaussians'"),
        ("decodng.beam=3", "Did you mean 'decoding'"),
        ("passes.basis.first_pass.bem=3", "Did you mean 'beam'"),
        ("discriminative.bmmi.bost=3", "discriminative.bmmi.bost: unknown key. Did you mean 'boost'"),
        ("models.ldaa.gaussians=3", "Did you mean 'lda'"),
        ("features.mfc.cepstra=3", "Did you mean 'mfcc'"),
        ("models.lda.gaussians=many", "models.lda.gaussians: .*integer.*'many'"),
        ("decoding.beam=.nan", "decoding.beam"),
        ("models.tri.start=lda", "cycle: .*lda -> tri"),
        ("models.tri.start=mon", "Did you mean 'mono'"),
        ("models.x={like: x}", "cycle"),
        ("models.tri.start=sgmm_bmmi", "cycle|must be a GMM"),
        ("models.lda=3", "models.lda: expected a mapping"),
        ("models=", "models: expected a mapping"),
        ("models.a/b={kind: mono}", "should match pattern"),
        ("engines.decod=kaldi", "Did you mean 'decode'"),
        ("frontends.ds.train=ch2", "Did you mean 'ch1'"),
        ("beam", "expected KEY=VALUE"),
    ],
)
def test_a_bad_override_is_explained(override, message):
    with pytest.raises(InputError, match=message):
        load_recipe("baseline", overrides=[override])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("shards: 1\nshards: 2", "line 2.*repeated"),
        ("a: [", "not valid YAML"),
        ("- a", "a recipe is a mapping"),
        ("extends: own.yaml", "cycle"),
        ("size: tiny", "unknown size"),
        ("shards: !!python/object/apply:os.getpid []", "not valid YAML"),
    ],
)
def test_a_bad_file_is_explained(tmp_path, text, message):
    (tmp_path / "own.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_recipe(tmp_path / "own.yaml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_recipe_saved_on_windows(tmp_path, encoding):
    (tmp_path / "own.yaml").write_text("decoding:\n\tbeam: 9\n", encoding, newline="\r\n")
    assert load_recipe(tmp_path / "own.yaml").decoding.beam == 9


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("ch2.mfcc.lda", "Did you mean 'ch1'"),
        ("ch1.mfc.lda", "Did you mean 'mfcc'"),
        ("ch1.mfcc.lda_bmi", "Did you mean 'lda_bmmi'"),
        ("ch1.mfcc.lda.mrb", "Did you mean 'mbr'"),
        ("ch1.mfcc.lda.mbr.basis", "in the order"),
        ("ch1.mfcc.lda.basis.fmllr", "in the order"),
    ],
)
def test_a_bad_system_name_is_explained(name, message):
    with pytest.raises(InputError, match=message):
        parse_system(name, load_recipe())
