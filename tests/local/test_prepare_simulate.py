import shutil

import numpy as np
import pytest
from scipy.signal import correlate
from support.chime2_discs import SNRS
from support.corpus import make_corpus
from support.discs import Tree, contents, generator, prepare, riff_bytes
from support.reverb_discs import SIMULATED

from farfield.corpora import measured, meetings, responses, shoeboxes
from farfield.corpora.mixing import share_noise
from farfield.corpora.sounds import sort_sounds
from farfield.formats.activity import turn_of
from farfield.formats.corpus import SETS, check_corpus
from farfield.formats.datadir import read_data_dir
from farfield.scoring.meetings.rates import is_meeting, overlap_degrees

RATE = 8000


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return make_corpus(tmp_path_factory.mktemp("clean"), channels=1, train=6, test=3)


def write_rooms(folder, names, channels=2, rate=16000):
    """A name's T60 grows with the first digit in it. One with `near` has a weak tail."""
    for name in names:
        time, t60 = np.arange(rate // 2) / rate, 0.1 + 0.05 * int(next(filter(str.isdigit, name)))
        taps = generator(name).standard_normal((channels, len(time))) * 10 ** (-3 * time / t60) * (time > 0.012)
        taps *= (0.3 if "near" in name else 0.9) / np.linalg.norm(taps[0])
        taps[:, rate // 100] = 0.8
        Tree(folder).write(f"{name}.wav", riff_bytes(taps, rate))
    return folder


def write_tones(folder, count=5):
    """Noise file n is a tone of 500 (n + 1) Hz."""
    for n in range(count):
        Tree(folder).write(
            f"{n}.wav", riff_bytes(0.1 * np.sin(2 * np.pi * 500 * (n + 1) * np.arange(11025) / 11025), 11025)
        )
    return folder


def decibels(signal, noise):
    return 10 * np.log10(np.mean(signal**2) / np.mean(noise**2))


def places(scenes):
    return [{own for scene in scenes[name] for own in (scene.talker, *scene.noises)} for name in SETS]


def are_disjoint(sets):
    return all(sets) and len(set().union(*sets)) == sum(map(len, sets))


def test_like_chime2_has_its_snrs_and_other_noises_in_each_set(clean, tmp_path):
    rooms = write_rooms(tmp_path / "a", [f"Room1_az{angle:+03d}" for angle in range(-80, 81, 20)])
    label = prepare("simulate", write_tones(tmp_path / "b"), clean, rooms, out=tmp_path / "out")
    assert (label["corpus"], label["status"]) == ("simulate", "unofficial")
    assert [own["utterances"] for own in label["counts"].values()] == [6, 18, 18]
    assert check_corpus(tmp_path / "out").problems == []
    for name, tones in {"train": {500, 1000, 1500}, "dev": {2000}, "eval": {2500}}.items():
        utterances = read_data_dir(tmp_path / "out" / name)
        assert {own.condition for own in utterances} == set(SNRS)
        for own in utterances:
            noisy, quiet, dry = (source.read().samples for source in (own.audio, own.reverberated, own.clean))
            assert noisy.shape == (2, dry.shape[1]) and np.abs(noisy).max() < 1
            assert decibels(quiet, noisy - quiet) == pytest.approx(SNRS[own.condition], abs=0.02)
            assert round(np.abs(np.fft.rfft((noisy - quiet)[0], RATE)).argmax(), -2) in tones


def test_like_reverb_lines_up_with_the_clean_speech_and_is_seeded(clean, tmp_path):
    names = [f"RIR_Room{n}_{distance}_{angle}" for n in range(1, 7) for distance in ("near", "far") for angle in "AB"]
    rooms = write_rooms(tmp_path / "rooms", names, channels=3)
    label = prepare("simulate", clean, rooms, out=tmp_path / "one")
    assert "The test rooms, which training never hears, are room2, room4, room6." in label["notes"]
    report = check_corpus(tmp_path / "one")
    assert (report.problems, list(report.sets["eval"].conditions), report.sets["eval"].channels) == ([], SIMULATED, 3)
    for own in (own for own in read_data_dir(tmp_path / "one/dev") if "near" in own.condition):
        noisy, quiet, dry = (source.read().samples[0] for source in (own.audio, own.reverberated, own.clean))
        assert np.argmax(correlate(np.diff(noisy), np.diff(dry))) == len(dry) - 2
        assert 19.5 < decibels(quiet, noisy - quiet) < 21.5
    prepare("simulate", clean, rooms, "--cores", 2, out=tmp_path / "two")
    assert contents(tmp_path / "two") == contents(tmp_path / "one")
    prepare("simulate", clean, rooms, "--seed", 1, out=tmp_path / "two")
    changed = {path for path, _ in contents(tmp_path / "two").items() - contents(tmp_path / "one").items()}
    assert len([path for path in changed if "sim_room" in path.name]) == 18


@pytest.mark.parametrize(("like", "conditions"), [("reverb", SIMULATED), ("chime2", sorted(SNRS))])
def test_simulated_rooms(like, conditions, clean, tmp_path, monkeypatch):
    monkeypatch.setattr(responses, "REFLECTIONS", 12)
    prepare("simulate", clean, "--like", like, "--channels", 2, out=tmp_path)
    responses._simulated.cache_clear()
    report = check_corpus(tmp_path)
    assert (report.problems, list(report.sets["dev"].conditions), report.sets["dev"].channels) == ([], conditions, 2)


@pytest.mark.parametrize("seed", range(20))
def test_simulated_sets_share_no_room_and_everything_is_indoors(seed):
    for scenes in (shoeboxes.meeting_rooms(8, seed), shoeboxes.living_rooms(seed)):
        assert are_disjoint([{box.size for box in own} for own in places(scenes)])
        for box in set().union(*places(scenes)):
            points = np.array([box.source, *box.microphones])
            assert (points > 0).all() and (points < box.size).all()


@pytest.mark.parametrize("rooms", [1, 2, 3, 7])
@pytest.mark.parametrize("each", [1, 3, 6, 20])
@pytest.mark.parametrize("share", [measured.meeting_rooms, measured.living_rooms])
def test_any_collection_of_responses_is_shared_out(rooms, each, share):
    rng = np.random.default_rng([rooms, each])
    labels = [(f"/room{n % rooms}", rng.choice(["", "near", "far"])) for n in range(max(rooms * each, 6))]
    traits = [responses.Traits(n, 2, *label, *rng.random(3)) for n, label in enumerate(labels)]
    scenes, sentence = share(traits)
    assert are_disjoint(places(scenes))
    train, dev, test = ({traits[n].room for n in own} for own in places(scenes))
    assert "never hears" not in sentence or train.isdisjoint(dev | test)
    for name in ("dev", "eval"):
        if share is measured.living_rooms:
            assert all(scene.noises for scene in scenes[name])
        else:
            conditions = {(scene.room, scene.distance) for scene in scenes[name]}
            assert len(conditions) == 2 * max(conditions)[0]


def test_a_few_long_noises_are_shared_out_by_time(tmp_path):
    shares = share_noise(sorted(write_tones(tmp_path, 1).iterdir()))
    assert [shares[name][0][1:3] for name in SETS] == [(0, 6615), (6615, 8820), (8820, 11025)]


def test_segments_commands_and_odd_ids(clean, tmp_path):
    corpus = shutil.copytree(clean, tmp_path / "corpus")
    for path in (corpus / "dev").glob("*.*"):
        path.unlink()
    for name in ("utt2spk", "utt2cond"):
        (corpus / "dev" / name).unlink()
    (corpus / "dev/wav.scp").write_text("talk cat audio/dev0-000.clean.wav |\n")
    (corpus / "dev/segments").write_text(f"../../up talk 0 0.5\n{'é' * 200} talk 0.25 0.75\n")
    (corpus / "dev/text").write_text(f"../../up MA\n{'é' * 200} ME\n")
    rooms = write_rooms(tmp_path / "rooms", [f"rir{n}" for n in range(6)], channels=1)
    assert "commands are refused" in prepare("simulate", corpus, rooms, "--no-commands", out=tmp_path / "out")
    prepare("simulate", corpus, rooms, out=tmp_path / "out")
    assert check_corpus(tmp_path / "out").problems == []
    for own in read_data_dir(tmp_path / "out/dev"):
        assert own.clean.info().frames == 4000 and own.audio.parts[0].rpartition("/")[0] == str(
            tmp_path / "out/audio/dev"
        )


def test_unsuitable_rooms(clean, tmp_path):
    mono = write_rooms(tmp_path / "mono", [f"rir{n}" for n in range(6)], channels=1)
    assert "2 channels are needed" in prepare("simulate", clean, mono, "--like", "chime2", out=tmp_path / "out")
    (mono / "rir0.wav").unlink()
    assert "5 impulse responses are too few" in prepare("simulate", clean, mono, out=tmp_path / "out")
    (mono / "rir0.wav").write_bytes(riff_bytes(np.zeros(800)))
    assert "rir0.wav is silent" in prepare("simulate", clean, "--rirs", mono, out=tmp_path / "out")
    (tmp_path / "none").mkdir()
    assert "found none" in prepare("simulate", clean, "--noise", tmp_path / "none", out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_real_rooms_and_noises_are_told_apart_and_ordered(shared, tmp_path):
    data = shared / "data"
    for number, path in enumerate(sorted(data.glob("rirs/*.wav"))):
        Tree(tmp_path).path(f"{number}.wav").symlink_to(path)
    rooms, noises = sort_sounds([tmp_path, data / "brirs", data / "noise"], (), ())
    assert (len(rooms), len(noises)) == (24 + 37, 120)
    scenes, _ = measured.meeting_rooms([responses.traits_of(path, 16000) for path in sorted(data.glob("rirs/*.wav"))])
    for scene in scenes["dev"] + scenes["eval"]:
        assert ("Small", "Medium", "Large")[scene.room - 1] in scene.talker.path.name
        assert scene.distance in scene.talker.path.name
    scenes, _ = measured.living_rooms([responses.traits_of(path, 16000) for path in sorted(data.glob("brirs/*.wav"))])
    for scene in (scene for name in SETS for scene in scenes[name]):
        assert int(scene.talker.path.stem[-2:]) <= 10 < 25 < min(int(own.path.stem[-2:]) for own in scene.noises)


@pytest.mark.parametrize("measured_rooms", [False, True])
def test_meetings_overlap_and_their_segments_line_up_with_the_clean_speech(clean, tmp_path, measured_rooms):
    names = [f"Room{n}_near_{seat}" for n in (1, 2, 3) for seat in "ABC"]
    sources = [write_rooms(tmp_path / "rooms", names)] if measured_rooms else []
    prepare("simulate", clean, *sources, "--like", "meeting", "--channels", 2, out=tmp_path / "out")
    assert check_corpus(tmp_path / "out").problems == []
    for name in SETS:
        made, given = read_data_dir(tmp_path / "out" / name), read_data_dir(clean / name)
        assert [(own.id, own.speaker, own.words) for own in made] == [(own.id, own.speaker, own.words) for own in given]
        assert all(own.recording.startswith(f"{name}_meeting") for own in made)
        for own in made:
            heard, dry = own.audio.read().samples, own.clean.read().samples[0]
            assert heard.shape == (2, len(dry))
            if measured_rooms:  # their direct sound is the strongest
                assert abs(correlate(heard[0], dry).argmax() - len(dry) + 1) <= 1
    turns = [turn_of(own) for own in read_data_dir(tmp_path / "out/train")]
    assert is_meeting(turns) and set(overlap_degrees(turns)) != {"0"}


@pytest.mark.parametrize("seed", range(5))
def test_nobody_in_a_meeting_overlaps_with_themselves(seed):
    rng = np.random.default_rng(seed)
    lengths = [rng.integers(1, 9000, rng.integers(1, 9)).tolist() for _ in range(4)]
    for starts, own in zip(meetings.take_turns(lengths, 1000, rng), lengths, strict=True):
        assert min(starts) >= 0 and len(starts) == len(own) and (np.diff(starts) >= own[:-1]).all()
