import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.discs import Tree, contents, prepare, riff_bytes, snapshot, speech_of, words_of
from support.reverb_discs import CONDITIONS, LAYOUTS, make_reverb, real_lists, write_dictionaries, write_tasks
from support.runs import run_jobs, table, wer

from farfield.corpora import reverb_generator as generator
from farfield.corpora.reverb_lists import Lists
from farfield.corpora.sources import Sources
from farfield.formats.arpa import read_arpa
from farfield.formats.audio import read_audio
from farfield.formats.corpus import SETS, check_corpus
from farfield.formats.datadir import read_data_dir
from farfield.formats.lexicon import read_lexicon


@pytest.fixture(scope="module")
def trees(tmp_path_factory):
    return {layout: make_reverb(tmp_path_factory.mktemp(layout) / "it's $é {x}", layout, train=8) for layout in LAYOUTS}


def utterances(corpus):
    return {own.id: own for name in SETS for own in read_data_dir(corpus / name)}


def copy_of(sources, folder):
    shutil.copytree(sources[0].parent, folder)
    return folder


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_sound_corpus(trees, layout, tmp_path):
    before = snapshot(*trees[layout])
    label = prepare("reverb", *reversed(trees[layout]), out=tmp_path)
    assert snapshot(*trees[layout]) == before
    assert (label["format"], label["corpus"], label["status"]) == (1, "reverb", "partial")
    assert "train: the counts are not the official ones, with 8 of 7861 utterances." in label["notes"]
    assert not [note for note in label["notes"] if re.search("Not found|left out", note)]
    assert any("generated here" in note for note in label["notes"]) == (layout != "challenge")
    report = check_corpus(tmp_path)
    assert report.problems == []
    assert [(own.utterances, own.channels) for own in report.sets.values()] == [(8, 8), (16, 8), (16, 8)]
    assert list(report.sets["dev"].conditions) == list(report.sets["eval"].conditions) == CONDITIONS
    found = utterances(tmp_path)
    for name in ("dev", "eval"):
        assert all(own.words == words_of(own.id.partition("_")[0]) for own in read_data_dir(tmp_path / name))
    assert "<NOISE>" in (tmp_path / "train/text").read_text()
    assert np.array_equal(found["c02c0201"].clean.read().samples[0], speech_of("c02c0201"))
    assert found["c36c020m_sim_room2_far"].speaker == "c36"
    assert all(bool(own.clean) == own.condition.startswith("sim") for own in read_data_dir(tmp_path / "eval"))
    microphones = [re.search(r"-(\d)_T", part)[1] for part in found["t7c0221_real_room1_far"].audio.parts]
    assert ("".join(microphones), found["t7c0221_real_room1_far"].speaker) == ("32187654", "t7")

    lexicon, arpa = read_lexicon(tmp_path / "lexicon.txt"), read_arpa(tmp_path / "lm.arpa")
    assert (lexicon["SAY"], lexicon["MA"], lexicon["<NOISE>"]) == (
        [("S", "EH")],
        [("M", "AA"), ("M", "AX")],
        [("SPN",)],
    )
    assert arpa.words == sorted(set(lexicon) - {"<NOISE>"})
    assert (arpa.order, arpa.dropped_ngrams) == (2 if layout == "challenge" else 3, 0)


def slowly(speech, response, noise):
    """The organisers' procedure, sample by sample."""
    peak = max(range(response.shape[1]), key=lambda index: response[0, index])
    early = np.convolve(speech, response[0, peak - 16 : peak + 801])
    wet = np.array([np.convolve(speech, taps) for taps in response])
    noise = noise[:, : wet.shape[1]]
    return (wet + noise * np.sqrt(np.mean(early**2) / (100 * np.mean(noise[0] ** 2))))[:, peak:] / 4


def test_the_mixture_has_a_known_answer():
    """A click through three taps: the peak is the largest signed one, and the late one counts for nothing."""
    response = np.zeros((2, 2000))
    response[0, [20, 30, 830, 831]], response[1, 33] = [-0.8, 0.5, 0.2, 0.4], 0.5
    heard = generator.observe(np.array([1.0]), response, np.stack([np.ones(2000), -2 * np.ones(2000)]))
    gain = np.sqrt((0.64 + 0.25 + 0.04) / 817 / 100)
    assert heard.shape == (2, 1970)
    assert np.allclose(4 * heard[0, [0, 1, 800, 801]], np.array([0.5, 0, 0.2, 0.4]) + gain)
    assert np.allclose(4 * heard[1, [0, 3]], np.array([0, 0.5]) - 2 * gain)


@pytest.mark.parametrize(
    ("position", "response", "noise"),
    [
        (0, "SmallRoom1_near_AnglA", "SmallRoom1_1"),
        (7, "MediumRoom1_far_AnglB", "MediumRoom1_1"),
        (37, "SmallRoom2_near_AnglB", "SmallRoom2_2"),
        (239, "LargeRoom2_far_AnglB", "LargeRoom2_10"),
        (250, "LargeRoom1_far_AnglA", "LargeRoom1_1"),
    ],
)
def test_training_takes_rooms_and_noises_in_turn(position, response, noise):
    assert generator.training_setting(position) == (f"RIR_{response}", f"Noise_{noise}", 0)


def test_generated_files_follow_the_procedure_on_any_number_of_cores(trees, tmp_path):
    prepare("reverb", *trees["ldc"], "--channels", 2, out=tmp_path / "one")
    prepare("reverb", *trees["ldc"], "--channels", 2, "--cores", 2, out=tmp_path / "two")
    assert contents(tmp_path / "one") == contents(tmp_path / "two")
    found, root = utterances(tmp_path / "two"), trees["ldc"][0].parent
    for key, response, noise, microphones in [
        ("c2lc0201", "MediumRoom1_far_AnglA", "MediumRoom1_1", [0, 1]),
        ("c31c020l_sim_room1_far", "SimRoom1_far_AnglA", "SimRoom1_2", [0, 1]),
        ("c36c020n_sim_room3_near", "SimRoom3_near_AnglB", "SimRoom3_2", [1, 2]),
    ]:
        paths = next(root.glob(f"*/RIR/RIR_{response}.wav")), next(root.glob(f"*/NOISE/Noise_{noise}.wav"))
        expected = slowly(speech_of(key[:8]), *(read_audio(path).samples[microphones].astype(float) for path in paths))
        assert np.abs(found[key].audio.read().samples - expected).max() <= 0.51 / 32768


def test_a_gap_in_the_speech_moves_no_other_sentence_to_another_room(trees, tmp_path):
    copy = copy_of(trees["ldc"], tmp_path / "copy")
    prepare("reverb", copy, "--channels", 1, out=tmp_path / "whole")
    next(copy.rglob("c02c0201.wv1")).unlink()
    damaged = next(copy.rglob("c03c0201.wv1"))
    damaged.write_bytes(damaged.read_bytes()[:3000])
    for path in copy.rglob("SimData_*"):
        path.unlink()
    notes = " ".join(prepare("reverb", copy, "--channels", 1, out=tmp_path / "gaps")["notes"])
    assert re.search("left out 1 .*c02c0201", notes) and f"{damaged} is truncated" in notes
    assert contents(tmp_path / "gaps").items() < contents(tmp_path / "whole").items()
    assert utterances(tmp_path / "whole").keys() - utterances(tmp_path / "gaps").keys() == {"c02c0201", "c03c0201"}


@pytest.mark.parametrize(
    ("removed", "origin", "runs"),
    [
        ("LDC2014S03", "LDC2014S03", True),
        ("taskFiles_et", "taskFiles_et.tgz", True),
        ("11-13.1", "LDC93S6A", True),
        ("beep", "OpenSLR", True),
        ("cmudict", "cmusphinx/cmudict", True),
        ("reverb_tools_for_Generate_SimData", "Generate_SimData.tgz", True),
        ("reverb_tools_for_Generate_mcTrainData", "Generate_mcTrainData.tgz", False),
        ("LDC95S24", "LDC95S24", False),
    ],
)
def test_a_missing_part_is_named_with_where_to_get_it(trees, tmp_path, removed, origin, runs):
    sources = [path for path in trees["ldc"] if path.name != removed]
    result = prepare("reverb", *sources, "--channels", 1, out=tmp_path / "out")
    missing = [note for note in (result["notes"] if runs else result.splitlines()) if "Not found" in note]
    assert missing and all(origin in note for note in missing)
    assert check_corpus(tmp_path / "out").problems == [] if runs else not (tmp_path / "out").exists()
    assert not runs or "<NOISE>" not in read_arpa(tmp_path / "out/lm.arpa").words


def test_the_task_is_the_widest_that_the_copy_allows(tmp_path):
    label = prepare("reverb", *make_reverb(tmp_path / "in", train=4, test=2, real=1, channels=2), out=tmp_path / "out")
    assert {own["channels"] for own in label["counts"].values()} == {2}
    assert "on 8 channels" in prepare("reverb", tmp_path / "in", "--channels", 8, out=tmp_path / "eight")


def test_the_real_lists_with_shortened_speech_and_measured_rooms(shared, tmp_path):
    sources = make_reverb(tmp_path / "in", "ldc", real_lists(shared), train=5, test=2, real=1)
    shutil.copytree(shared / "data/rirs", sources[-2] / "RIR", dirs_exist_ok=True, copy_function=shutil.copyfile)
    shortened = (shared / "data/sphere/123_1pcbe_shn.sph").read_bytes().replace(b"-i 20000", b"-i 16000")
    (path := next((tmp_path / "in").rglob("c02c0202.wv1"))).write_bytes(shortened)
    label = prepare("reverb", *sources, out=tmp_path / "out")
    assert label["status"] == "partial" and any("rising order" in note for note in label["notes"])
    found, speech = utterances(tmp_path / "out"), read_audio(shared / "data/sphere/expected/123_1pcbe.wav").samples
    assert np.array_equal(found[path.stem].clean.read().samples, speech)
    files = sources[-2] / "RIR/RIR_SmallRoom1_near_AnglA.wav", sources[-2] / "NOISE/Noise_SmallRoom1_1.wav"
    expected = slowly(speech[0].astype(float), *(read_audio(own).samples[[0, 7]].astype(float) for own in files))
    assert np.abs(found[path.stem].audio.read().samples[[0, 7]] - expected).max() <= 0.51 / 32768
    assert {"c49c0211_sim_room1_far", "c4bc0214_sim_room2_near", "t21c0206_real_room1_far"} <= found.keys()


def test_the_rule_for_rooms_agrees_with_the_real_evaluation_lists(shared, tmp_path):
    for name in ("et_1", "et_2"):
        Tree(tmp_path).write(f"audio_si_{name}.lst", "\n".join(x for x in real_lists(shared)["et"] if name in x))
    placed = Lists(Sources([tmp_path])).simulated("et")
    for room in (1, 2, 3):
        listed = (shared / f"data/lists/reverb-eval/REVERB_et_near_room{room}.lst").read_text().split()[::2]
        assert sorted(own.id for own in placed if own.room == room) == listed


def test_a_copy_of_full_size_is_official(shared, tmp_path):
    """Every file of the real lists is a link to one, and the sentences have as many words as the challenge's."""
    lists, tree = real_lists(shared), Tree(tmp_path / "in")
    write_tasks(tree.root, lists)
    shutil.copytree(shared / "data/lists/reverb", tree.root / "real lists", copy_function=shutil.copyfile)
    write_dictionaries(tree.root)
    tree.write("bcb05cnp.z", "\\data\\\n\\1-grams:\n-1 </s>\n-1 MA\n\\end\\\n")
    sound = tree.write("sound", riff_bytes(np.zeros(800)))

    def spread(paths, words):
        return {
            Path(own).stem: ["MA"] * (words // len(paths) + (n < words % len(paths))) for n, own in enumerate(paths)
        }

    texts, labels = spread(lists["tr"], 7861), {}
    for path in lists["tr"]:
        tree.link(f"mc_train{path}_ch1.wav", sound)
        tree.link(f"data{path}.wv1", sound)
    for part, words in {"dt": (4068, 4057, 4044, 1603, 1463), "et": (5903, 6221, 5862, 3131, 2962)}.items():
        for room in range(3):
            texts |= spread(lists[part][room::3], words[room])
        for distance, count in zip(("near", "far"), words[3:], strict=True):
            labels |= spread(lists[part, distance][0], count)
            for name in [f"{distance}_test{own}_ch1.wav" for own in lists[part]] + lists[part, distance][0]:
                tree.link(name.lstrip("/"), sound)
    tree.write("si_tr.dot", "".join(f"[tap] {' '.join(words)} ({key})\n" for key, words in texts.items()))
    tree.write("WSJ.mlf", "".join("\n".join([f'"*{key.split("_")[-1]}*.lab"', *w, ".\n"]) for key, w in labels.items()))
    label = prepare("reverb", tree.root, "--channels", 1, out=tmp_path / "out")
    assert label["status"] == "official", label["notes"]
    sizes = [(own["utterances"], own["speakers"]) for own in label["counts"].values()]
    assert sizes == [(7861, 92), (1484 + 179, 25), (2176 + 372, 38)]


@pytest.mark.slow
def test_from_the_discs_to_a_table(tmp_path):
    prepare("reverb", *make_reverb(tmp_path / "in", "ldc"), "--channels", 2, out=tmp_path / "corpus")
    run_jobs(tmp_path / "corpus", tmp_path / "work", "ch1.mfcc.tri")
    assert {key[1:] for key in table(tmp_path / "work")} >= {(s, c) for s in ("dev", "eval") for c in CONDITIONS}
    assert wer(tmp_path / "work", "ch1.mfcc.tri") < 40
