import unicodedata

import numpy as np
import pytest
from support.untidy import FORMS

from farfield.errors import InputError
from farfield.formats.audio import Audio, wav_bytes
from farfield.formats.cache import ByteCache
from farfield.formats.datadir import (
    AudioSource,
    Utterance,
    load_utterances,
    read_data_dir,
    save_utterances,
    write_data_dir,
)
from farfield.parallel import ordered_map

RAMP = (np.arange(8000) / 32768).astype(np.float32)[None]


@pytest.fixture
def data(tmp_path):
    """Makes a data directory, in a folder with an awkward name, from tables whose `_` stands for a dot."""
    folder = tmp_path / "it's {a} $córpus" / "train"
    folder.mkdir(parents=True)
    for name, samples in {"a.wav": RAMP, "b é.wav": -RAMP}.items():
        (folder / name).write_bytes(wav_bytes(Audio(samples, 8000)))

    def make(**tables):
        for name, text in ({"wav_scp": "a a.wav\nb b é.wav\n", "text": "a YES\nb\n"} | tables).items():
            (folder / name.replace("_", ".")).write_text(text, "utf-8")
        return folder

    return make


def test_defaults(data):
    folder = data()
    assert read_data_dir(folder) == [
        Utterance("a", "a", "", ("YES",), AudioSource.from_files(folder / "a.wav")),
        Utterance("b", "b", "", (), AudioSource.from_files(folder / "b é.wav")),
    ]


@pytest.mark.parametrize("form", FORMS)
def test_untidy_and_unsorted_tables(data, form):
    folder = data(text="a OUI ÉTÉ\nb NON\n", utt2spk="a spk10\nb spk1\n", utt2cond="a 6 dB\nb far\n")
    expected = read_data_dir(folder)
    for name in ("wav.scp", "text", "utt2spk", "utt2cond"):
        lines = (folder / name).read_text("utf-8").splitlines(True)
        (folder / name).write_bytes(FORMS[form]("".join(reversed(lines))))
    assert read_data_dir(folder) == expected


@pytest.mark.parametrize("name", [unicodedata.normalize("NFD", "é.wav"), "x\xa0y.wav", "x  y#.wav", "x\ty.wav"])
def test_odd_file_names_open_as_written(data, name):
    folder = data(wav_scp=f"a {name}\nb cat '{name}' |\n")
    (folder / "a.wav").rename(folder / name)
    for utterance in read_data_dir(folder):
        np.testing.assert_array_equal(utterance.audio.read().samples, RAMP)


@pytest.mark.parametrize("entry", ["x/c.wav", "cat x/c.wav |"])
def test_relative_paths_are_tried_in_order(data, tmp_path, monkeypatch, entry):
    folder = data(wav_scp=f"a {entry}\n", text="a YES\n")
    monkeypatch.chdir(tmp_path)
    for frames, base in enumerate([tmp_path, folder.parent, folder], 1):
        (base / "x").mkdir()
        (base / "x/c.wav").write_bytes(wav_bytes(Audio(RAMP[:, :frames], 8000)))
        assert read_data_dir(folder.relative_to(tmp_path))[0].audio.info().frames == frames


def test_segments_cut_every_table_and_run_a_command_once(data):
    segments = "".join(f"u{n} r {n / 10} {n / 10 + 0.1}\n" for n in range(9)) + "u9 r 0.9 -1\n"
    folder = data(wav_scp="r echo >> calls; cat a.wav |\n", clean_scp="r b é.wav\n", segments=segments)
    utterances = read_data_dir(folder, need_text=False)
    for table, expected in [("audio", RAMP), ("clean", -RAMP)]:
        pieces = ordered_map(AudioSource.read, [getattr(u, table) for u in utterances], 4)
        np.testing.assert_array_equal(np.hstack([piece.samples for piece in pieces]), expected)
    assert utterances[9].audio.info() == (1, 800, 8000)
    assert (folder / "calls").read_text() == "\n"


def test_microphones_are_stacked_in_numeric_order(data):
    tables = {f"wav_ch{n}_scp": "a a.wav\nb a.wav\n" for n in range(2, 10)}
    folder = data(**tables, wav_ch10_scp="a cat 'b é.wav' |\nb a.wav\n")
    source = read_data_dir(folder)[0].audio
    np.testing.assert_array_equal(source.read().samples, np.vstack([RAMP] * 9 + [-RAMP]))
    assert source.info() == (10, 8000, 8000)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"text": "a X\nb Y\na Z\n"}, "text, line 3: the id 'a' repeats"),
        ({"text": "a X\n"}, "text: no line for b"),
        ({"text": "a X\nb Y\nc Z\n"}, "no audio for c"),
        ({"wav_scp": ""}, "lists no utterance"),
        ({"wav_scp": "a a.wav\nb\n"}, "line 2: 'b' has no audio"),
        ({"wav_scp": "a a.wav\nb c.wav\n"}, "line 2: 'b' names c.wav"),
        ({"utt2spk": "a s\n"}, "utt2spk: no line for b"),
        ({"utt2spk": "a s\nb s t\n"}, "utt2spk, line 2"),
        ({"utt2cond": "a all\nb far\n"}, "line 1.*reserved"),
        ({"clean_scp": "a a.wav\n"}, "clean.scp: no line for b"),
        ({"clean_scp": "a a.wav\n", "utt2cond": "a far\nb far\n"}, "clean.scp: no line for b"),
        ({"clean_scp": "", "utt2cond": "a far\nb real\n"}, "clean.scp: no line for a, b"),
        ({"wav_ch2_scp": "a a.wav\n"}, "differ in the ids b"),
        ({"wav_ch3_scp": "a a.wav\nb a.wav\n"}, "no gap"),
        ({"segments": "a a 0 1\nb c 0 1\n"}, "line 2: the recording 'c'"),
        ({"segments": "a a 0 1\nb a 0 9\n"}, "0 to 9 s is outside"),
        ({"segments": "a a 0 1\nb a 0 1 1\n"}, "no channel 1"),
        *[({"segments": f"a a 0 1\nb a {t}\n"}, "segments, line 2") for t in ("1 0", "0,1 1", "nan 1", "0 inf", "0")],
        ({"wav_scp": "a a.wav\nb echo oops >&2; exit 3 |\n"}, r"status 3 \(oops\)"),
        ({"wav_scp": "a a.wav\nb echo words |\n"}, "not audio"),
    ],
)
def test_bad_tables(data, tables, message):
    with pytest.raises(InputError, match=message):
        for utterance in read_data_dir(data(**tables)):
            utterance.audio.read()


@pytest.mark.parametrize("audio", [Audio(RAMP, 16000), Audio(RAMP[:, :1000], 8000)])
def test_microphones_must_match(data, audio):
    folder = data(wav_ch2_scp="a c.wav\nb c.wav\n")
    (folder / "c.wav").write_bytes(wav_bytes(audio))
    with pytest.raises(InputError, match="recorded together"):
        read_data_dir(folder)[0].audio.read()


@pytest.mark.parametrize("table", ["wav_scp", "wav_ch2_scp", "clean_scp", "reverberated_scp"])
def test_commands_can_be_refused(data, table):
    with pytest.raises(InputError, match=r"line 2.*allow_commands"):
        read_data_dir(data(**{table: "a a.wav\nb cat a.wav |\n"}), allow_commands=False)


def test_a_file_name_is_never_a_command(data, tmp_path):
    path = (data() / "a.wav").rename(tmp_path / "false |")
    write_data_dir(tmp_path / "out", [Utterance("a", "a", "", (), AudioSource.from_files(path))])
    for source in (AudioSource.from_files(path), read_data_dir(tmp_path / "out")[0].audio):
        np.testing.assert_array_equal(source.read().samples, RAMP)


@pytest.mark.parametrize(
    "tables",
    [
        {"utt2spk": "a s\nb s\n", "utt2cond": "a near\nb far\n", "wav_ch2_scp": "a b é.wav\nb cat a.wav |\n"},
        {"wav_scp": "r a.wav\n", "segments": "a r 0 0.5\nb r 0.25 -1 0\n", "clean_scp": "r cat 'b é.wav' |\n"},
        {"wav_scp": "r a.wav\n", "segments": "a r 0 -1\nb r 0.5 1\n", "reverberated_scp": "a a.wav\nb b é.wav\n"},
    ],
)
def test_round_trips(data, tmp_path, tables):
    def content(u):
        audio = [source and source.read().samples.tobytes() for source in (u.audio, u.clean, u.reverberated)]
        return u.id, u.speaker, u.condition, u.words, audio

    utterances = read_data_dir(data(**tables))
    save_utterances(tmp_path / "u.json", utterances)
    assert load_utterances(tmp_path / "u.json") == utterances
    write_data_dir(tmp_path / "out", utterances)
    assert list(map(content, read_data_dir(tmp_path / "out"))) == list(map(content, utterances))
    write_data_dir(tmp_path / "out", [Utterance("c", "s", "", (), AudioSource.from_files(data() / "a.wav"))])
    assert {path.name for path in (tmp_path / "out").iterdir()} == {"wav.scp", "text", "utt2spk", "spk2utt"}
    assert (tmp_path / "out/spk2utt").read_text() == "s c\n"


def test_the_cache_forgets_what_was_used_longest_ago():
    cache, computed = ByteCache(limit=20), []
    for key in "abacab":
        cache.get(key, lambda key=key: computed.append(key) or bytes(10))
    assert computed == list("abcb")


@pytest.mark.parametrize(
    "table",
    [
        "a,near\nb,far\n",
        "a;near\nb;far\n",
        "a, near\nb, far\n",
        'Conditions of May,\n,\n"utt_id","condition"\n"a","near"\n"b","far"\n',
        "utterance\tcondition\na\tnear\nb\tfar\n",
        "a,near,0.5\nb,far,2\n",
        "a\tnear\tann\nb\tfar\tbob\n",
    ],
)
def test_labels_as_a_spreadsheet_saves_them(data, table):
    assert [own.condition for own in read_data_dir(data(utt2cond=table))] == ["near", "far"]


def test_a_third_column_after_a_space_is_refused(data):
    with pytest.raises(InputError, match=r"utt2cond, line 1: 'near 0.5'.*third column"):
        read_data_dir(data(utt2cond="a near 0.5\nb far 2.5\n"))


def test_every_table_may_have_commas(data):
    expected = read_data_dir(data(text="u OUI NON\nv\n", segments="u a 0 0.01\nv a 0.01 0.02\n", wav_scp="a a.wav\n"))
    tables = {"text": 'id,text\nu,"OUI NON"\nv,\n', "segments": "u,a,0,0.01\nv,a,0.01,0.02\n", "wav_scp": "a,a.wav\n"}
    assert read_data_dir(data(**tables)) == expected


def test_an_id_may_hold_a_comma(data):
    folder = data(wav_scp="1,x a.wav\n2,x a.wav\n", text="1,x YES\n2,x\n", utt2cond="1,x near\n2,x far\n")
    assert [(own.id, own.condition) for own in read_data_dir(folder)] == [("1,x", "near"), ("2,x", "far")]
