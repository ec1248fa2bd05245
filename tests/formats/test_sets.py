import shutil

import pytest
from support.corpus import make_corpus

from farfield.cli.main import main
from farfield.errors import InputError
from farfield.formats.corpus import check_corpus, corpus_fingerprints
from farfield.formats.sets import SetNames, find_sets


def folders(root, names):
    for name in names.split():
        (root / name).mkdir()
        for table in ("wav.scp", "text"):
            (root / name / table).touch()
    return root


@pytest.mark.parametrize(
    ("names", "named", "roles"),
    [
        ("train dev eval", {}, "train=train dev=dev eval=eval"),
        ("TRAIN DEV EVAL", {}, "train=train dev=dev eval=eval"),
        ("eval", {}, "eval=eval"),
        ("kitchen", {}, "eval=kitchen"),
        ("train dev eval car train_1k", {}, "train=train dev=dev eval=eval eval2=car"),
        ("train_si84 test_dev93 test_eval92", {}, "train=train_si84 dev=test_dev93 eval=test_eval92"),
        ("tr05 dt05 et05 travel", {}, "train=tr05 dev=dt05 eval=et05 eval2=travel"),
        ("train_nodev train_dev test", {}, "train=train_nodev dev=train_dev eval=test"),
        ("dev-clean dev-other train-a train-b", {}, "eval=dev-clean eval2=dev-other"),
        ("dev-clean dev-other", {"dev": "dev-other/"}, "dev=dev-other eval=dev-clean"),
        ("a b c 2020", {"train": "c", "dev": "A", "eval": 2020}, "train=c dev=a eval=2020"),
        ("train dev eval", {"dev": "eval"}, "train=train dev=eval eval=dev"),
        ("train dev eval", {"eval": []}, "train=train dev=dev"),
        ("train dev eval", {"eval": ["eval", "dev", "eval"]}, "train=train dev=dev eval=eval"),
        ("train", {"eval": "train"}, "eval=train"),
    ],
)
def test_roles(tmp_path, names, named, roles):
    sets = find_sets(folders(tmp_path, names), SetNames(**named))
    assert " ".join(f"{role}={name}" for role, name in sets.names.items()) == roles
    assert sets.lacking.keys() == {"train", "dev"} - sets.names.keys()


def test_no_set_is_skipped_in_silence(tmp_path):
    (folders(tmp_path, "train dev eval train_1k raw") / "raw/text").unlink()
    (note,) = find_sets(tmp_path).notes
    assert "raw, train_1k" in note


@pytest.mark.parametrize(
    ("names", "named", "message"),
    [
        ("train", {}, "no set to score"),
        ("test_eval92", {"eval": "eval92"}, "sets.eval: .* Did you mean 'test_eval92'"),
        ("eval", {"train": "../eval"}, "sets.train"),
        ("e{x}", {}, "Rename"),
    ],
)
def test_sets_that_cannot_be_used(tmp_path, names, named, message):
    with pytest.raises(InputError, match=message):
        find_sets(folders(tmp_path, names), SetNames(**named))


def test_a_problem_belongs_to_its_part(tmp_path):
    corpus = make_corpus(tmp_path, train=2, test=2)
    (corpus / "train/text").write_bytes(b"\x1f\x8b\x08")  # a gzip file that is cut short
    (corpus / "lexicon.txt").unlink()
    report = check_corpus(corpus)
    assert (list(report.faults), list(report.lacking), len(report.problems)) == (["train"], ["lexicon"], 2)
    assert list(corpus_fingerprints(corpus, strict=False)) == ["dev", "eval", "lexicon", "lm"]


def test_check_takes_other_names_and_a_lone_test_set(tmp_path, capsys):
    corpus = make_corpus(tmp_path, train=2, test=2)
    (corpus / "train").rename(corpus / "train_si84")
    (corpus / "dev").rename(corpus / "held out")
    assert main(["check", str(corpus)]) == 1
    assert "sets.dev=NAME" in capsys.readouterr().err
    assert main(["check", str(corpus), "--dev", "held out"]) == 0
    assert "For training: train_si84. For tuning: held out. For testing: eval." in capsys.readouterr().out
    for name in ("train_si84", "held out"):
        shutil.rmtree(corpus / name)
    (corpus / "lexicon.txt").unlink()
    assert main(["check", str(corpus)]) == 0
    assert "need no training" in capsys.readouterr().out
