import csv
import json
import re
import shutil

import numpy as np
import pytest
import soundfile
from support.corpus import make_corpus
from support.runs import plan_of, run_jobs, table, wer

from farfield.errors import InputError
from farfield.stages.wholeword.room import responses_in
from farfield.wordhmm.responses import lead_of

SHORT_WORDS = "wordhmm.training={word_states: 8, iterations: 6, split_iterations: 2}"
REMOS = (SHORT_WORDS, "wordhmm.remos={tuning_utterances: 6, grid: {onset: [0.35], direct_deviation: [0.2]}}")
VARIANCE = (
    SHORT_WORDS,
    "wordhmm.variance={gaussians: 2, frontends: [mslp, mslp_mild]}",
    "wordhmm.variance.curves.far={sizes: [2, 32, 512], draws: 2, trace_iterations: 2}",
    *(f"wordhmm.rooms.{name}.simulated={{t60: 0.25, positions: 2}}" for name in ("near", "far")),
)


def write_response(path, channels=2, rate=16000, t60=0.4, seed=0):
    """With 60 ms of delay, as measured ones have."""
    time = np.arange(int(t60 * rate)) / rate
    taps = 0.02 * np.random.default_rng(seed).standard_normal((len(time), channels)) * 10 ** (-3 * time / t60)[:, None]
    taps[0] = 0.6
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.pad(taps, ((int(0.06 * rate), 0), (0, 0))), rate, format="WAV")


@pytest.fixture
def rirs(tmp_path):
    """One room as a folder of its name, and one with the names of the REVERB challenge."""
    folder = tmp_path / "my responses"
    for seed, name in enumerate(["Room_A/1.wav", "Room_A/deep/2.WAV", *(f"RIR_LargeRoom1_far_{x}.wav" for x in "AB")]):
        write_response(folder / name, t60=0.2 + 0.1 * seed, seed=seed)
    (folder / "Room_A/._1.wav").write_text("no audio")
    (folder / "Room_A/README.txt").write_text("no audio")
    return folder


def rows_of(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def notes_of(folder):
    return {note["message"]: note["ids"] for note in json.loads((folder / "job.json").read_text())["notes"]}


def test_remos_gives_its_table_at_20_khz_from_responses_at_16(rirs, tmp_path):
    corpus, work = make_corpus(tmp_path / "corpus", channels=1, rate=20000, test=8), tmp_path / "work"
    run_jobs(corpus, work, recipe="remos", overrides=(*REMOS, f"rirs={rirs}"), threads=2)
    systems, conditions = ("clean_trained", "reverb_trained", "remos"), ("clean", "room_a", "room_b", "all")
    rows = table(work)
    assert set(rows) == {(a, b, c) for a in systems for b in ("dev", "eval") for c in conditions}
    assert rows["clean_trained", "eval", "clean"]["errors"] == rows["reverb_trained", "eval", "clean"]["errors"]
    assert max(wer(work, system) for system in systems) < 40
    assert len(rows_of(work / "results/table1.csv")) == 3
    dealt = {(row["set"], row["position"][-5]) for row in rows_of(work / "rooms/room_b/responses.csv")}
    assert dealt == {("train", "A"), ("dev", "B"), ("eval", "B")}
    responses = responses_in(work / "rooms/room_b", "eval")
    assert np.abs(responses[0]).argmax() == lead_of(20000) and responses.shape[1] == pytest.approx(10000, abs=50)
    for condition in conditions[:3]:  # what is scored is the best that dev saw
        tried = [
            row for row in rows_of(work / "remos_scores/clean_trained/dev_grid.csv") if row["condition"] == condition
        ]
        scored = float(rows["clean_trained", "dev", condition]["wer"])
        assert scored == pytest.approx(min(float(row["wer"]) for row in tried), abs=0.01)


def test_variance_gives_its_tables_and_figures_in_simulated_rooms(tiny_corpus, tmp_path):
    run_jobs(tiny_corpus, tmp_path, recipe="variance", overrides=VARIANCE)
    rows, results = table(tmp_path), tmp_path / "results"
    weights = ("sva", "dva", "sdva", "dsva", "joint")
    named = ("clean", "reverberant", "dereverberated", "compensated", "oracle", "mllr", *weights)
    for system in (*named, *(f"{name}_mllr" for name in weights)):
        assert all((system, subset, own) in rows for subset in ("dev", "eval") for own in ("near", "far", "all"))
    assert wer(tmp_path, "clean") < 10 and wer(tmp_path, "oracle") <= wer(tmp_path, "dereverberated")
    points = {
        name: rows_of(results / f"{name}.csv") for name in ("figure1", "figure2", "figure3", "figure4", "figure4_wer")
    }
    assert [len(own) for own in points.values()] == [4 * 2, 4 * 39, 5 * 2, 16, 16]
    curve = {float(row["x"]): float(row["y"]) for row in points["figure1"] if row["series"] == "SDVA"}
    assert curve[2] == pytest.approx(float(rows["sdva_2", "eval", "far"]["wer"]), abs=0.01)
    assert curve[12] == pytest.approx(float(rows["sdva", "eval", "far"]["wer"]), abs=0.01)  # all that dev has
    assert len(rows_of(results / "distances.csv")) == 12


def changed_stages(corpus, work, recipe, common, change):
    before, after = (
        {job.output: job for job in plan_of(corpus, work, recipe=recipe, overrides=own).jobs}
        for own in (common, (*common, change))
    )
    return {key for key, job in after.items() if job.stage != "results" and job.identity != before[key].identity}


@pytest.mark.parametrize(
    ("recipe", "change", "pattern"),
    [
        ("remos", "wordhmm.remos.beam=50", "remos_scores/remos"),
        ("remos", "wordhmm.rooms.room_a.frames=10", "remos_scores/remos"),
        ("remos", "wordhmm.remos.baseline_grid.penalty=[0]", "remos_scores/.*_trained"),
        ("remos", "wordhmm.remos.spectrum=power", ".*melspec.*|word_retrained/.*|remos_scores/.*"),
        ("remos", "wordhmm.rooms.room_a.simulated.seed=1", r"\w+/room_a.*|remos_scores/.*"),
        ("variance", "wordhmm.variance.curves.near.draws=2", "variance_curves/near|variance_draws/.*"),
        ("variance", "wordhmm.variance.estimation.steps=2", "variance_(curves|draws)/.*|.*/(.*va|joint|.*mllr)"),
        ("variance", "frontends.mslp.mslp.floor=0.2", "word_enhanced/.*|variance_(?!scores/(clean|reverberant)).*"),
    ],
)
def test_a_setting_reruns_what_reads_it_and_nothing_else(tiny_corpus, tmp_path, recipe, change, pattern):
    outputs = [job.output for job in plan_of(tiny_corpus, tmp_path, recipe=recipe).jobs]
    assert changed_stages(tiny_corpus, tmp_path, recipe, (), change) == {o for o in outputs if re.fullmatch(pattern, o)}


def test_a_changed_response_reruns_its_own_room(tiny_corpus, rirs, tmp_path):
    def identities():
        plan = plan_of(tiny_corpus, tmp_path / "work", "room", recipe="remos", overrides=[f"rirs={rirs}"])
        return {job.name: job.identity for job in plan.jobs}

    before = identities()
    write_response(rirs / "Room_A/1.wav", seed=9)
    assert [name for name, identity in identities().items() if identity != before[name]] == ["room_a"]


@pytest.mark.parametrize(
    ("recipe", "change", "message"),
    [
        ("remos", "rirs={rirs}/nowhere", "nowhere is no folder"),
        ("variance", "rirs={rirs}", "fits .*MediumRoom1_far.*for the room 'far'|for the room 'near'"),
        ("remos", "wordhmm.rooms.room_a.simulated.positions=3", "positions: the room has too few responses: 3"),
        ("remos", "wordhmm.rooms.room_a.simulated.distance=9", "a distance of at most"),
        ("remos", "wordhmm.rooms.room_b.simulated.t60=0.1", "needs a t60 of at least"),
        ("remos", "wordhmm.remos.rooms=[room_c]", "'room_c' is not in wordhmm.rooms. Did you mean"),
        ("remos", "wordhmm.remos.grid.gain=[]", "gain"),
        ("remos", "features.melspec.frame_shift=8", "single-pass retraining needs"),
        ("remos", "features.melspec.normalise=utterance", "linear spectra"),
        ("variance", "wordhmm.variance.frontends=[ds]", "'ds' does not enhance one channel"),
        ("variance", "wordhmm.variance.curves.far.methods=[sdav]", "Did you mean 'sdva'"),
    ],
)
def test_bad_settings_are_refused_before_any_work(tiny_corpus, rirs, tmp_path, recipe, change, message):
    with pytest.raises(InputError, match=message):
        plan_of(tiny_corpus, tmp_path / "work", recipe=recipe, overrides=[change.format(rirs=rirs)])


def test_too_few_responses_are_named(tiny_corpus, rirs, tmp_path):
    def run():
        run_jobs(tiny_corpus, tmp_path / "work", "room", recipe="remos", overrides=[f"rirs={rirs}"])

    (rirs / "Room_A/deep/2.WAV").unlink()
    with pytest.raises(InputError, match=r"'room_a' \(.*1\.wav\) has too few responses: 2"):
        run()
    shutil.copy(rirs / "Room_A/1.wav", rirs / "Room_A/copy.wav")
    soundfile.write(rirs / "Room_A/dead.wav", np.zeros(800), 16000)
    with pytest.raises(InputError, match="without silent channels and copies, the room 'room_a' has too few"):
        run()


def test_short_and_silent_utterances_and_unseen_words_are_named_and_scored(tiny_corpus, tmp_path):
    corpus, work = shutil.copytree(tiny_corpus, tmp_path / "corpus"), tmp_path / "work"
    for subset in ("train", "dev", "eval"):
        lines = (corpus / subset / "text").read_text().splitlines()
        lines[0] += " KEY" * 60
        lines[1] += " UNSEEN" * (subset != "train")
        (corpus / subset / "text").write_text("\n".join(lines))
        silent = corpus / subset / "audio" / f"{lines[2].split()[0]}.clean.wav"
        soundfile.write(silent, 0 * soundfile.read(silent)[0], 8000)
    run_jobs(corpus, work, "sdva", recipe="variance", overrides=(*VARIANCE, "wordhmm.variance.rooms=[far]"))
    assert "shorter than their word models" in "".join(notes_of(work / "word_models/clean.2"))
    notes = notes_of(work / "variance_scores/sdva")
    assert [ids for message, ids in notes.items() if "eval" in message] == [[lines[0].split()[0]], ["UNSEEN"]]
    row = table(work)["sdva", "eval", "far"]
    assert int(row["words"]) == sum(len(line.split()) - 1 for line in lines) and int(row["deletions"]) > 55


@pytest.mark.parametrize(
    ("change", "message"),
    [("word_states=90", "40 of 40 training utterances are silent or shorter"), ("max_words=5", "8 different words")],
)
def test_a_corpus_that_does_not_suit_whole_words_stops_training(tiny_corpus, tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        run_jobs(tiny_corpus, tmp_path, "clean", recipe="variance", overrides=[f"wordhmm.training.{change}"])
