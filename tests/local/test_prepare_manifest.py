"""`prepare manifest`: every form of manifest gives the same corpus."""

import csv
import gzip
import io
import json
import random
import shutil

import numpy as np
import pytest
import soundfile
from support.commands import farfield
from support.discs import prepare

from farfield.formats.arpa import read_arpa
from farfield.formats.corpus import check_corpus
from farfield.formats.datadir import read_data_dir
from farfield.formats.lexicon import read_lexicon

TEXTS = ['Take the "red" box, please.', "Go to café 12!", "It’s a well-known box."]
WORDS = ["take the red box please", "go to café twelve", "it's a well known box"]
ROWS = [(f"{who}_{n}.wav", text, who) for who in ("ann", "bob", "cy", "di") for n, text in enumerate(TEXTS)]
EXPECTED = {name[:-4]: (who, WORDS[int(name[-5])]) for name, _, who in ROWS}


def sound(path, seconds=0.2, rate=16000, channels=1):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, np.random.default_rng(0).uniform(-0.1, 0.1, (int(seconds * rate), channels)), rate)
    return str(path)


def table(rows, delimiter=",", **dialect):
    csv.writer(out := io.StringIO(), delimiter=delimiter, **dialect).writerows(rows)
    return out.getvalue()


def lines(records):
    return "".join(json.dumps(own) + "\n" for own in records)


@pytest.fixture
def wavs(tmp_path):
    for name, _, _ in ROWS:
        sound(tmp_path / "in/wavs" / name)
    return tmp_path / "in/wavs"


@pytest.fixture
def made(tmp_path):
    """Runs the command, and gives the notes and each set's utterances."""

    def run(*arguments, letters=True):
        label = prepare("manifest", *arguments, *["--letters"] * letters, out=tmp_path / "out")
        assert isinstance(label, dict), label
        assert check_corpus(tmp_path / "out").problems == []
        return " ".join(label["notes"]), {name: read_data_dir(tmp_path / "out" / name) for name in label["counts"]}

    return run


def labels(sets):
    return {own.id: (own.speaker, " ".join(own.words)) for utterances in sets.values() for own in utterances}


HEADED = [("path", "text", "speaker"), *ROWS]
FORMS = {
    "csv": table(HEADED).encode(),
    "excel": ("sep=;\r\nMy recordings;;\r\n;;\r\n" + table(HEADED, ";") + ";;\r\n").encode("cp1252"),
    "utf-16": table(HEADED, "\t").encode("utf-16"),
    "quoted": table([("File name", "Transcript", "Speaker ID"), *ROWS], quoting=csv.QUOTE_ALL).encode("utf-8-sig"),
    "unquoted": "\n".join(f"{who},{name},{text}" for name, text, who in HEADED).encode(),
    "foreign": table([("Satz", "speaker", "Datei"), *((t, w, f"C:\\Data\\{n.upper()}") for n, t, w in ROWS)]).encode(),
    "ids": table([("id", "sentence", "spk"), *((n[:-4], t, w) for n, t, w in ROWS)], "|").encode(),
    "nemo": lines(
        {"audio_filepath": f"/gone/{n}", "duration": 0.2, "text": t, "speaker": w} for n, t, w in ROWS
    ).encode(),
    "json": gzip.compress(json.dumps([{"file": n, "text": t, "speaker": w} for n, t, w in ROWS], indent=1).encode()),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_corpus(wavs, tmp_path, made, form):
    (tmp_path / "list").write_bytes(FORMS[form])
    _, sets = made(wavs, tmp_path / "list")
    assert labels(sets) == EXPECTED
    assert [len({own.speaker for own in sets[name]}) for name in ("train", "dev", "eval")] == [2, 1, 1]


@pytest.mark.parametrize("form", ["{0}|{1}|{1}", "{0} {1}", "{1} ({0})", "{0}.wav\t{1}", None])
def test_text_without_headings_or_beside_the_audio(wavs, made, form):
    for name, text, who in ROWS:
        (wavs / who).mkdir(exist_ok=True)
        (wavs / name).rename(wavs / who / name)
        if not form:
            (wavs / who / name).with_suffix(".lab").write_text(f"{text}\n", "utf-8")
    if form:
        (wavs / "list.txt").write_text("".join(form.format(n[:-4], text) + "\n" for n, text, _ in ROWS), "utf-8")
    sound(wavs / "stray.wav")
    notes, sets = made(wavs)
    assert labels(sets) == EXPECTED
    assert "each folder of audio counts as one" in notes and "stray.wav" in notes


def test_common_voice(tmp_path, made):
    rows = {
        "train": ROWS[:6],
        "dev": ROWS[6:9],
        "test": ROWS[9:],
        "validated": ROWS,
        "invalidated": [("x.wav", "no", "x")],
    }
    for name, own in rows.items():
        body = "".join(f'{who}\t{path[:-4]}.mp3\t"{text}\t2\tde\n' for path, text, who in own)
        for path, _, _ in own:
            sound(tmp_path / f"cv/clips/{path[:-4]}.mp3", rate=48000)
        (tmp_path / f"cv/{name}.tsv").write_text(f"client_id\tpath\tsentence\tup_votes\tlocale\n{body}", "utf-8")
    (tmp_path / "cv/clip_durations.tsv").write_text("clip\tduration[ms]\nann_0.mp3\t200\n")
    notes, sets = made(tmp_path / "cv", letters=False)
    assert {name: sorted({u.speaker for u in own}) for name, own in sets.items()} == {
        "train": ["ann", "bob"],
        "dev": ["cy"],
        "eval": ["di"],
    }
    assert sets["dev"][1].words[-1] == "zwölf" and sets["dev"][1].audio.info().rate == 16000
    assert read_lexicon(tmp_path / "out/lexicon.txt")["zwölf"] == [("ts", "v", "œ", "l", "f")]
    assert "voice de" in notes and "invalidated.tsv" in notes


def test_segments_sets_and_conditions_from_columns(tmp_path, made):
    sound(tmp_path / "in/talk.wav", 4)
    (tmp_path / "in/list.csv").write_text(
        "file;start (s);end (s);text;split;condition\n"
        "talk.wav;0;1,5;one;Training;\ntalk.wav;1,5;0:02;two;validation;all\ntalk.wav;2;3;three;test;far\n"
        "talk.wav;3;9;late;test;far\ngone.wav;0;1;four;test;far\ntalk.wav;3;4;;test;far\n"
    )
    notes, sets = made(tmp_path / "in")
    got = [(name, own.audio.start, own.audio.end, own.condition) for name, us in sets.items() for own in us]
    assert got == [("train", 0, 1.5, ""), ("dev", 1.5, 2, "all_"), ("eval", 2, 3, "far")]
    assert "gone.wav" in notes and "is outside" in notes and "1 without a transcript" in notes


def lhotse(folder, name, part, recordings, supervisions):
    for kind, records in {"recordings": recordings, "supervisions": supervisions}.items():
        (folder / f"{name}_{kind}_{part}.jsonl.gz").write_bytes(gzip.compress(lines(records).encode()))


def recording(name, files, channels=1):
    numbers = [list(range(n * channels, (n + 1) * channels)) for n in range(len(files))]
    sources = [{"type": "file", "channels": own, "source": file} for own, file in zip(numbers, files, strict=True)]
    return {"id": name, "sources": sources[::-1], "sampling_rate": 16000, "num_samples": 32000, "duration": 2.0}


def turns(name, channel):
    said = [("P1", 0.25, "Hello [laughs] there."), ("P2", 0.5, "Hi!")]
    return [
        {"id": f"{name}-{n}", "recording_id": name, "start": start, "duration": 1, "channel": channel}
        | {"text": text, "speaker": f"{name}{who}", "language": "English"}
        for n, (who, start, text) in enumerate(said)
    ]


def test_lhotses_arrays_with_a_file_for_each_microphone(tmp_path, made):
    for part, sessions in {"dev": {"S02": 4, "S09": 3}, "eval": {"S01": 4}}.items():
        files = {
            s: [sound(tmp_path / f"audio/{s}_CH{n}.wav", 2) for n in range(count)] for s, count in sessions.items()
        }
        said = [own for s, count in sessions.items() for own in turns(s, list(range(count)))]
        (tmp_path / "in").mkdir(exist_ok=True)
        lhotse(tmp_path / "in", "chime6-mdm", part, [recording(*own) for own in files.items()], said)
    notes, sets = made(tmp_path / "in")
    first = sets["eval"][0]
    assert (first.id, first.recording, first.speaker, first.words) == ("S01-0", "S01", "S01P1", ("hello", "there"))
    assert (first.audio.start, first.audio.end, first.audio.parts) == (0.25, 1.25, tuple(files["S01"]))
    assert list(sets) == ["dev", "eval"] and {len(own.audio.parts) for own in sets["dev"]} == {3}
    assert "the first 3 are kept" in notes and not (tmp_path / "out/lexicon.txt").exists()
    assert made(tmp_path / "in", "--channels", "2")[1]["eval"][0].audio.parts == tuple(files["S01"][:2])


@pytest.mark.parametrize(("channel", "kept"), [(list(range(7)), 7), (3, 1)])
def test_libricss_is_tuned_on_its_first_session(tmp_path, made, channel, kept):
    names = ["0L_session0", "0L_session1", "OV20_session2"]
    recordings = [recording(name, [sound(tmp_path / f"in/{name}.wav", 2, channels=7)], 7) for name in names]
    lhotse(tmp_path / "in", "libricss-mdm", "all", recordings, [own for name in names for own in turns(name, channel)])
    _, sets = made(tmp_path / "in")
    assert {name: [u.condition for u in own] for name, own in sets.items()} == {
        "dev": ["0L"] * 2,
        "eval": ["0L"] * 2 + ["OV20"] * 2,
    }
    assert sets["dev"][0].audio.info().channels == kept


def test_lhotses_cuts_shift_their_supervisions(tmp_path, made):
    whole = recording("r", [sound(tmp_path / "in/r.wav", 2)])
    cut = {"id": "c", "start": 0.5, "duration": 1.5, "channel": 0, "recording": whole, "supervisions": turns("r", 0)}
    (tmp_path / "in/cuts_test.jsonl").write_text(lines([cut, {"id": "mixed", "tracks": []}]))
    notes, sets = made(tmp_path / "in")
    assert [(own.audio.start, own.audio.end) for own in sets["eval"]] == [(0.75, 1.75), (1, 2)]
    assert "1 mixed cuts" in notes


def test_test_sets_replace_a_corpus_that_had_a_training_set(wavs, tmp_path, made):
    (wavs / "list.csv").write_bytes(FORMS["csv"])
    made(wavs)
    _, sets = made(wavs, "--test-only")
    assert [len(own) for own in sets.values()] == [6, 6] and labels(sets) == EXPECTED
    assert not (tmp_path / "out/train").exists()


def test_a_named_dictionary_and_lm_are_used_and_set_the_case(wavs, tmp_path, made):
    (wavs / "list.csv").write_bytes(FORMS["csv"])
    (tmp_path / "mine").write_text("RED R EH D\nBOX B AA K S\nGO G OW\nTO T UW\nBED B EH D\n")
    (tmp_path / "model").write_text("\\data\\\n\\1-grams:\n-99 <s>\n-1 </s>\n-1 BOX\n-1 DOT\n\\end\\\n")
    notes, sets = made(wavs, tmp_path / "model", tmp_path / "mine", letters=False)
    lexicon = read_lexicon(tmp_path / "out/lexicon.txt")
    assert sets["dev"][0].words[0] == "TAKE" and lexicon["RED"] == [("R", "EH", "D")] and lexicon["DOT"][0][0] == "D"
    assert read_arpa(tmp_path / "out/lm.arpa").words == ["BOX", "DOT"]
    assert "perplexity is 10.0, and 12 of 14 words are unknown" in notes


def test_no_test_word_enters_the_lexicon(wavs, tmp_path, made):
    rows = [("path", "text", "set"), ("ann_0", "你好 ab", "train"), ("bob_0", "你们", "dev"), ("cy_0", "new", "test")]
    (wavs / "list.csv").write_text(table(rows), "utf-8")
    notes, _ = made(wavs)
    assert read_lexicon(tmp_path / "out/lexicon.txt") == {"ab": [("a", "b")], "你": [("你",)], "好": [("好",)]}
    assert "1 of 2 words are unknown" in notes


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("path,text\nx.wav,a\n", [], "none of its audio is found, such as x.wav"),
        ("a few notes\n", [], "list is no manifest"),
        ("path,text\nann_0.wav,a\nann_0.wav,b\n", [], "two transcripts"),
        ("path,text,speaker\nann_0.wav,a, b,ann\n", [], "line 2: there are more cells"),
        ("path,text,split\nann_0.wav,a,3\n", [], "line 2: '3' in the column 'split'"),
        ("path,text,start\nann_0.wav,a,soon\n", [], "line 2: 'soon' is no time"),
        ('path,text\nann_0.wav,"a\n', [], "not valid CSV: line 2"),
        ('{"path": "ann_0.wav", "text": "a"}\n{"path"\n', [], "line 2"),
        ("path,text\nann_0.wav,a\n", [], "no utterance for dev, eval"),
        (table(HEADED), ["--column", "speaker=Sprecher"], "has no column 'Sprecher'"),
        (table(HEADED), ["--column", "txt=a"], "Did you mean 'text'"),
        (table(HEADED), ["--language", "zz"], "no such voice"),
    ],
)
def test_mistakes_name_their_cause(wavs, tmp_path, content, options, message):
    (tmp_path / "list").write_text(content, "utf-8")
    assert message in prepare("manifest", wavs, tmp_path / "list", *options, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_damaged_manifests_give_a_corpus_or_an_error(wavs, tmp_path):
    draw, outcomes = random.Random(0), set()
    for _ in range(60):
        data = bytearray(FORMS[draw.choice(["csv", "excel", "foreign", "ids", "nemo"])])
        for _ in range(draw.randint(1, 4)):
            place = draw.randrange(len(data))
            data[place : place + draw.randrange(9)] = draw.choice([b"", b'"', b",", b"\n", b"\t", b"{", b";"])
        (tmp_path / "list").write_bytes(data)
        outcomes.add(type(label := prepare("manifest", wavs, tmp_path / "list", "--letters", out=tmp_path / "out")))
        assert isinstance(label, str) or check_corpus(tmp_path / "out").problems == []
    assert outcomes == {str, dict}


@pytest.mark.slow
def test_from_wav_files_and_a_table_to_a_wer(tiny_corpus, tmp_path):
    rows = [("path", "text", "speaker")]
    (tmp_path / "wavs").mkdir()
    for own in (own for name in ("train", "dev", "eval") for own in read_data_dir(tiny_corpus / name)):
        shutil.copy(own.clean.parts[0] if own.clean else own.audio.parts[0], tmp_path / f"wavs/{own.id}.wav")
        rows.append((f"{own.id}.wav", " ".join(own.words).capitalize() + ".", own.speaker))
    (tmp_path / "list.csv").write_text(table(rows), "utf-8")
    printed = farfield("prepare", "manifest", tmp_path / "wavs", tmp_path / "list.csv", "--out", tmp_path / "corpus")
    assert "perplexity" in printed and "Next: farfield run baseline" in printed
    farfield(
        "run",
        "baseline",
        "ch1.mfcc.mono",
        "--corpus",
        tmp_path / "corpus",
        "--workdir",
        tmp_path / "work",
        "--size",
        "small",
        "--cores",
        "1",
    )
    with (tmp_path / "work/results/wer.csv").open() as file:
        assert all(float(row["wer"]) < 50 for row in csv.DictReader(file))
