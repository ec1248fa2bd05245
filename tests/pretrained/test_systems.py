"""Pretrained recognisers and the user's own, as systems of a run."""

import shutil
import sys

import pytest
from support.commands import catch_up, farfield, python, run_arguments
from support.pretrained import fetched, needs_extra, random_ctc_model, spoken_set
from support.runs import plan_of, table

from farfield.errors import InputError
from farfield.formats.ctm import read_ctm
from farfield.formats.text import read_table, write_table
from farfield.pretrained import hub

SENTENCES = {"a": "MISTER SMITH HAS TWENTY FIVE BOXES", "b": "OPEN THE DOOR OF THE HOUSE"}
OWN = """
def text(samples, rate, says="Mr. Smith has 25 boxes."):
    return says

def timed(samples, rate):
    yield 0.5, 1.0, "has 25", 0.25
    yield 0.0, 0.5, "Smith"
"""


@pytest.fixture(scope="module")
def only_eval(tmp_path_factory):
    spoken_set((folder := tmp_path_factory.mktemp("spoken")) / "eval", SENTENCES)
    return folder


@pytest.fixture
def without_extra(monkeypatch):
    monkeypatch.setattr(hub, "is_installed", lambda: False)


def only(folder, pattern):
    [path] = folder.glob(pattern)
    return path


def transcribed(workdir, system, data):
    farfield("transcribe", workdir, system, data, "--out", out := workdir.with_name("heard.txt"), "--cores", 2)
    return read_table(out)


@needs_extra
def test_whisper_scores_a_corpus_with_only_eval_and_transcribes(only_eval, tmp_path):
    fetched("openai/whisper-tiny")
    python("farfield", *run_arguments(only_eval, work := tmp_path / "work", "ch1.whisper_tiny"))
    row = table(work)["ch1.whisper_tiny", "eval", "all"]
    assert row["words"] == "12" and int(row["errors"]) <= 2
    assert "25" in only(work, "whisper_words/*/eval/part1/words.ctm").read_text()
    stored = read_table(only(work, "*/ch1.whisper_tiny/eval.txt"))
    assert transcribed(work, "ch1.whisper_tiny", only_eval / "eval") == stored and "TWENTY FIVE" in stored["a"]


@needs_extra
def test_a_ctc_model_runs_once_for_all_its_passes_and_again_for_other_weights(tiny_corpus, tmp_path):
    model, work = random_ctc_model(tmp_path / "model"), tmp_path / "work"
    options = {
        "overrides": [f"recognisers.mine.model={model}", "shards=2", "passes.lm.search={beam: 8, lattice_beam: 4}"]
    }
    options["overrides"].append(
        "passes.lm.scoring={lm_weights: [0.5, 1], insertion_penalties: [0], unknown_penalties: [99]}"
    )
    assert "ctc_posteriors/mean.mine/eval/part1" in catch_up(tiny_corpus, work, "mean.mine", **options)
    added = catch_up(tiny_corpus, work, "mean.mine.lm.mbr", **options)
    assert {output.split("/")[0] for output in added} == {
        "lang",
        "data",
        "grammars",
        "ctc_lattices",
        "ctc_scores",
        "results",
    }
    rows = table(work)
    assert len({rows[f"mean.mine{passes}", "dev", "all"]["words"] for passes in ("", ".lm", ".lm.mbr")}) == 1
    grid = [line.split(",") for line in only(work, "*/mean.mine.lm/dev_grid.csv").read_text().splitlines()[1:]]
    assert float(rows["mean.mine.lm", "dev", "all"]["wer"]) == pytest.approx(
        min(float(own[-1]) for own in grid), abs=0.01
    )
    for system in ("mean.mine", "mean.mine.lm.mbr"):
        stored = read_table(only(work, f"*/{system}/eval.txt"))
        assert transcribed(work, system, tiny_corpus / "eval") == stored and any(stored.values())
    catch_up(tiny_corpus, other := tmp_path / "other", "mean.mine", threads=3, **options)
    assert len({only(own, "ctc_posteriors/*/dev/part1/posteriors.ark").read_bytes() for own in (work, other)}) == 1
    assert catch_up(tiny_corpus, work, "mean.mine.lm", overrides=[*options["overrides"], "shards=3"]) <= {"results"}
    random_ctc_model(model, seed=1)
    assert "ctc_posteriors/mean.mine/eval/part1" in catch_up(tiny_corpus, work, "mean.mine", **options)


def test_the_revision_is_in_the_identity(only_eval, tmp_path, monkeypatch):
    before = plan_of(only_eval, tmp_path, "ch1.wav2vec2").goals[0].inputs["systems"][0].identity
    monkeypatch.setitem(hub.PINNED, "facebook/wav2vec2-base-960h", hub.Version("ctc", "0" * 40))
    assert plan_of(only_eval, tmp_path, "ch1.wav2vec2").goals[0].inputs["systems"][0].identity != before


@needs_extra
def test_a_model_that_cannot_be_fetched_stops_the_run_before_any_job(only_eval, tmp_path, monkeypatch):
    monkeypatch.setenv("HF_HUB_OFFLINE", "1")
    monkeypatch.setenv("HF_HUB_CACHE", str(tmp_path / "empty"))
    said = python("farfield", *run_arguments(only_eval, tmp_path / "work", "ch1.whisper_small"), status=1)
    assert "'openai/whisper-small' could not be fetched" in said and not (tmp_path / "work/data").exists()


def test_without_the_extra_a_run_says_what_to_install(only_eval, tmp_path, without_extra):
    said = farfield(*run_arguments(only_eval, tmp_path / "work", "ch1.wav2vec2"), status=1)
    assert "'.[pretrained]'" in said and not (tmp_path / "work/data").exists()


def test_best_is_the_trained_combination_without_the_extra(tiny_corpus, tmp_path, monkeypatch, plans_with_torch):
    def members(installed):
        monkeypatch.setattr(hub, "is_installed", lambda: installed)
        plan = plan_of(tiny_corpus, tmp_path, recipe="best")
        return plan.goals[0].inputs["systems"][0], " ".join(plan.notes)

    (plain, note), (whole, no_note) = members(False), members(True)
    assert "`pretrained` is not installed" in note and "`pretrained`" not in no_note
    voters = {job.name: job.identity for job in whole.inputs["members"]}
    assert plain.name == "best" and voters["wpe_mvdr.trained"] == plain.identity and "wpe_mvdr.whisper_base" in voters


@pytest.mark.parametrize(
    ("target", "setting", "message"),
    [
        ("ch1.whisper_bas", "shards=1", "Did you mean 'ch1.whisper_base'"),
        ("ch2.wav2vec2", "shards=1", "unknown front end 'ch2'"),
        ("ch1.wav2vec.lm", "shards=1", "Did you mean 'wav2vec2'"),
        ("ch1.wav2vec2.mbr", "shards=1", "lm and then mbr"),
        ("ch1.whisper_tiny.lm", "shards=1", "whisper_tiny is none"),
        ("ch1.wav2vec2.lm", "shards=1", "needs a lexicon"),
        ("ds.wav2vec2", "shards=1", "at least 2 channels"),
        ("ch1.own", "recognisers.own={model: a/b, folder: c}", "not model and folder"),
        ("ch1.own", "recognisers.own.model=./absent", "absent/config.json"),
        ("ch1.own", "recognisers.own.command=[cat]", "needs {input}"),
        ("ch1.own", "recognisers.own.function=absent.py:f", "does not exist"),
        ("ch1.own", "recognisers.own.folder=absent", "no such folder"),
        ("ch1.two", "combinations.two={systems: [wav2vec2, whisper_tiny], method: lattice}", "Let them vote"),
        ("ch1.two", "combinations.two.systems=[wav2vec2, ds.two]", "form a cycle"),
    ],
)
def test_a_wrong_name_or_setting_is_explained(only_eval, tmp_path, target, setting, message):
    assert message in farfield(*run_arguments(only_eval, tmp_path, target, "--set", setting, "--dry-run"), status=1)


def test_a_function_and_a_command_are_scored_vote_and_rerun_when_edited(only_eval, tmp_path):
    (code := tmp_path / "own.py").write_text(OWN)
    printing = f"[{sys.executable}, -c, 'print(\"x 1 0.1 0.2 Smith 0.9\")', '{{input}}']"
    writing = (
        f"[{sys.executable}, -c, 'import sys; open(sys.argv[2], \"w\").write(\"has 25\")', '{{input}}', '{{output}}']"
    )
    settings = [f"recognisers.{name}.function={code}:{name}" for name in ("text", "timed")]
    settings += [f"recognisers.printing.command={printing}", f"recognisers.writing.command={writing}"]
    settings += ["combinations.all.systems=[text, timed, printing, ch1.writing]", "recognisers.text.trained_on=boxes"]
    catch_up(only_eval, work := tmp_path / "work", "ch1.all", overrides=settings)
    heard = {name: read_ctm(only(work, f"*/ch1.{name}/eval.ctm"))["a"] for name in ("text", "timed", "printing", "all")}
    assert " ".join(word.word for word in heard["text"]) == SENTENCES["a"]
    assert heard["timed"][:2] == [(0, 0.5, "SMITH", None), (0.5, 0.5, "HAS", 0.25)]
    assert heard["printing"] == [(0.1, 0.2, "SMITH", 0.9)]
    assert transcribed(work, "ch1.all", only_eval / "eval")["a"] == "SMITH HAS TWENTY FIVE"
    assert "text was trained on boxes" in (work / "results/notes.txt").read_text()
    code.write_text(OWN.replace("25 boxes", "26 boxes"))
    again = catch_up(only_eval, work, "ch1.all", overrides=settings)
    assert "own_words/ch1.text/eval/part1" in again and "own_words/ch1.printing/eval/part1" not in again


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("return None", "is None"),
        ("return {'text': 'a'}", "is a dict"),
        ("return [(0, -1, 'a')]", "holds"),
        ("return [(0, float('nan'), 'a')]", "holds"),
        ("return ['abc', 3]", "holds"),
        ("return [(0, 1, 'a', -3.2)]", "from 0 to 1"),
        ("yield 1 / 0", "ZeroDivisionError"),
    ],
)
def test_a_function_that_goes_wrong_is_named_with_its_utterance(only_eval, tmp_path, body, message):
    (code := tmp_path / "own.py").write_text(f"def f(samples, rate):\n    {body}\n")
    with pytest.raises(InputError, match=rf"own.py:f (for|failed on) a\b.*{message}"):
        catch_up(only_eval, tmp_path / "work", "ch1.own", overrides=[f"recognisers.own.function={code}:f"])


def test_finished_hypotheses_join_a_trained_system_whose_figures_stay(tiny_corpus, tmp_path):
    work, folder = tmp_path / "work", tmp_path / "given"
    for name in ("dev", "eval"):
        written = {key: f"{text.capitalize()}." for key, text in read_table(tiny_corpus / name / "text").items()}
        write_table(folder / "ch1" / f"{name}.txt", dict(list(written.items())[1:]))
    catch_up(tiny_corpus, work, "ch1.mfcc.mono", overrides=["shards=1"])
    settings = ["shards=1", f"recognisers.given.folder={folder}", "combinations.both.systems=[given, mfcc.mono]"]
    before = table(work)["ch1.mfcc.mono", "eval", "all"]
    catch_up(tiny_corpus, work, "ch1.both", overrides=settings)
    given, mono, both = (table(work)[f"ch1.{name}", "eval", "all"] for name in ("given", "mfcc.mono", "both"))
    assert (mono["words"], mono["errors"]) == (before["words"], before["errors"]) and given["words"] == mono["words"]
    assert int(given["errors"]) == len(next(iter(written.values())).split()) and int(both["errors"]) < int(
        mono["errors"]
    )
    assert "so scored as deletions" in (work / "results/notes.txt").read_text()
    assert "cannot" in farfield("transcribe", work, "ch1.given", tiny_corpus / "eval", status=1)
    shutil.copy(folder / "ch1/dev.txt", folder / "ch1/eval.txt")
    with pytest.raises(InputError, match=r"eval\.txt has no utterance of this set"):
        catch_up(tiny_corpus, work, "ch1.given", overrides=settings)


def test_all_rows_share_the_rules_that_the_recipe_names(only_eval, tmp_path):
    (code := tmp_path / "own.py").write_text(OWN)
    settings = [f"recognisers.{name}.function={code}:{name}" for name in ("text", "timed")]
    catch_up(only_eval, work := tmp_path / "work", "ch1.text", overrides=settings)
    again = catch_up(only_eval, work, "ch1.timed", overrides=[*settings, "normalisation.rules=english"])
    assert [table(work)[f"ch1.{name}", "eval", "all"]["words"] for name in ("text", "timed")] == ["11", "11"]
    assert not any("ch1.text" in output for output in again)
