"""Recipes that start from a Kaldi lang directory or model."""

import re
import shutil

import pytest
from support.commands import farfield, run_arguments
from support.finished import SMALL, finished_workdir
from support.runs import TINY, plan_of, run_jobs, wer
from support.stock import data_dir, recipe_folder, shell
from support.untidy import FORMS

from farfield.cli.main import main
from farfield.errors import InputError
from farfield.formats.atomic import write_text
from farfield.formats.corpus import check_corpus
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.lang_dir import check_lang, lang_digest
from farfield.formats.text import read_table, write_table
from farfield.inference.export import export_system

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def work(tiny_corpus):
    return finished_workdir(tiny_corpus)


@pytest.fixture(scope="module")
def exported(work, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exported") / "Zoë's models"
    for model in ("tri", "lda", "sgmm"):
        export_system(work, f"ch1.mfcc.{model}", folder / model)
    return folder


def test_an_exported_system_comes_back_with_the_same_words(work, exported, tiny_corpus, tmp_path):
    (tmp_path / "own.yaml").write_text(
        f"extends: {TINY}\nlang: given/lda/lang\nmodels:\n"
        "  mine: {kind: tri, exp: given/tri}\n  lda: {exp: given/lda}\n"
        "  sat: {exp: given/sgmm/adapt}\n  sgmm: {exp: given/sgmm}\n"
    )
    (tmp_path / "given").symlink_to(exported)
    same = {"mine": "tri", "lda": "lda"}
    near = ["ch1.mfcc.sat", "ch1.mfcc.sgmm", "ch1.mfcc.lda_bmmi", "ch1.mfcc.sgmm_bmmi"]
    targets = [*(f"ch1.mfcc.{name}" for name in same), *near]
    run_jobs(tiny_corpus, tmp_path / "work", *targets, recipe=tmp_path / "own.yaml", overrides=SMALL)
    assert not list(tmp_path.glob("work/gmm/*.mono")), "nothing that an imported model started from is trained"
    for new, old in same.items():
        found = (tmp_path / f"work/scores/ch1.mfcc.{new}/eval.ctm").read_text()
        assert found == (work / f"scores/ch1.mfcc.{old}/eval.ctm").read_text()
    assert [wer(tmp_path / "work", name) for name in near] == pytest.approx([wer(work, name) for name in near], abs=5)
    assert (tmp_path / "work/gmm/ch1.mfcc.sgmm/vecs.ark").exists()


def test_a_lang_directory_stands_in_for_the_lexicon(work, exported, tiny_corpus, tmp_path):
    """Even an old one, saved on Windows."""
    corpus = shutil.copytree(tiny_corpus, tmp_path / "corpus", ignore=shutil.ignore_patterns("lexicon.txt"))
    lang = shutil.copytree(exported / "lda/lang", corpus / "lang")
    for file in [lang / "G.fst", *lang.glob("phones/align_lexicon.*"), *lang.glob("phones/optional_silence.*")]:
        file.unlink()
    digest = lang_digest(lang)
    for file in [lang / "words.txt", lang / "topo", lang / "phones/sets.int"]:
        file.write_bytes(FORMS["utf-16"](file.read_text().replace("\n", "\r\n")))
    assert lang_digest(lang) == digest and not check_corpus(corpus).problems
    assert main(["check", str(tiny_corpus), "--lang", str(lang)]) == 0
    assert main(["check", str(tiny_corpus), "--lang", str(corpus)]) == 1
    run_jobs(corpus, tmp_path / "work", "ch1.mfcc.tri")
    assert read_table(tmp_path / "work/scores/ch1.mfcc.tri/eval.txt") == read_table(
        work / "scores/ch1.mfcc.tri/eval.txt"
    )


def test_pronunciations_are_found_in_kaldis_own_lexicon(reference, lda):
    """Kaldi's alignments show the phones of each transcript."""
    lang, lexicon = Lang(reference / "lang"), check_lang(reference / "lang")
    assert lang.phones[lang.optional_silence] == "SIL"
    text, transitions = read_table(reference / "text"), lda.model.transitions
    for key, ids in lda.alignments.items():
        phones = [lang.phones[phone] for phone in transitions.phone[ids[transitions.is_final[ids]]]]
        words = [f"({'|'.join(map(' '.join, lexicon[word]))})" for word in text[key].split()]
        assert re.fullmatch(" ".join(words), " ".join(phone for phone in phones if phone != "SIL"))


@pytest.mark.parametrize(
    ("removed", "trained"),
    [((), "utterance"), (("cmvn_per",), "utterance"), (("cmvn_per", "README.txt"), "speaker")],
    ids=["an export", "an export of 0.1.0", "as from Kaldi's scripts"],
)
def test_a_run_says_when_it_removes_other_means_than_training_did(exported, tiny_corpus, tmp_path, removed, trained):
    exp = shutil.copytree(exported / "lda", tmp_path / "exp", ignore=shutil.ignore_patterns(*removed))
    run = run_arguments(tiny_corpus, tmp_path / "work", "ch1.mfcc.lda", "--set", f"models.lda.exp={exp}")
    advice = f"To follow the model, set features.mfcc.normalise={trained}."
    for unit in ("utterance", "speaker"):
        output = farfield(*run, "--set", f"features.mfcc.normalise={unit}", "--dry-run")
        assert (advice in output, "To follow" in output) == (unit != trained, unit != trained)
    if trained == "speaker":
        assert advice in farfield(*run) and advice in (tmp_path / "work/results/report.html").read_text()


def test_only_what_changed_in_the_directories_reruns(exported, tiny_corpus, tmp_path):
    exp = shutil.copytree(exported / "lda", tmp_path / "exp")

    def identities(*more):
        overrides = [f"lang={exp / 'lang'}", f"models.lda.exp={exp}", *more]
        return {
            job.output: job.identity
            for job in plan_of(tiny_corpus, tmp_path / "w", "ch1.mfcc.lda", overrides=overrides).jobs
        }

    before = identities()
    assert identities("models.lda.gaussians=7", "models.tri.leaves=9") == before
    for name, first in {"lang/G.fst": "grammars/main", "final.mdl": "gmm/ch1.mfcc.lda"}.items():
        with (exp / name).open("ab") as file:
            file.write(b"\n")
        after = identities()
        assert next(output for output in after if after[output] != before[output]) == first
        before = after


@pytest.mark.parametrize(
    ("change", "override", "message"),
    [
        ({"tree": None}, "", "has no tree"),
        ({"final.mdl": "text"}, "", "not a GMM model"),
        ({"final.fmpe": ""}, "", "fMMI model"),
        ({"job.json": "{}"}, "", "Use `farfield export`"),
        ({"final.alimdl": ""}, "", "kind sat"),
        ({"cmvn_opts": "--norm-vars=true"}, "", "cannot make features with --norm-vars=true"),
        ({"cmvn_opts": "--norm-means=false"}, "", "features.mfcc.normalise=none"),
        ({"splice_opts": "--left-context=3"}, "", "takes 117 dimensions .* give 104"),
        ({"splice_opts": "--left-context=x"}, "", "--left-context=x"),
        ({"splice_opts": "3 3"}, "", "line 1: '3' is no option"),
        ({"conf/mfcc.conf": "--use-energy=false"}, "", "set audio.sample_rate=16000"),
        ({"conf/mfcc.conf": "--sample-frequency=8000"}, "", "--use-energy=true: farfield cannot"),
        ({}, "features.mfcc.low_frequency=40", "set features.mfcc.low_frequency=20"),
        ({}, "features.mfcc.kind=plp", "trained on the features of .*mfcc.conf"),
        ({"phones.txt": "<eps> 0\nSIL 1"}, "", "other phones"),
        ({"phones.txt": None}, "lang=null", "has no phones.txt. Set `lang`"),
        ({"lang/L.fst": None}, "", "lacks L.fst"),
        ({"lang/phones/word_boundary.int": None}, "", "position-dependent-phones"),
        ({"lang/words.txt": "A 1\nB"}, "", "words.txt, line 2: expected a symbol and its number"),
        ({"lang/words.txt": "A 1"}, "", "do not fit"),
        ({"lang/oov.int": ""}, "", "oov.int is empty"),
        ({"lang/phones/sets.int": "999"}, "", "lacks the phone ids 999"),
        ({}, "models.new={kind: lda}", "name the model that it starts from, or give `exp`"),
    ],
)
def test_what_does_not_fit_is_refused_before_any_work(exported, tiny_corpus, tmp_path, change, override, message):
    exp = shutil.copytree(exported / "lda", tmp_path / "exp")
    for name, text in change.items():
        (exp / name).unlink() if text is None else write_text(exp / name, text)
    overrides = [f"lang={exp / 'lang'}", f"models.lda.exp={exp}", *filter(None, [override])]
    with pytest.raises(InputError, match=message):
        plan_of(tiny_corpus, tmp_path / "work", "ch1.mfcc.lda", overrides=overrides)


def test_parts_of_different_models_are_refused(exported, tiny_corpus, tmp_path):
    with pytest.raises(InputError, match=r"Set models\.sat\.exp to the GMM"):
        plan_of(tiny_corpus, tmp_path / "work", "ch1.mfcc.sgmm", overrides=[f"models.sgmm.exp={exported / 'sgmm'}"])
    exp = shutil.copytree(exported / "lda", tmp_path / "exp")
    shutil.copyfile(exported / "tri/tree", exp / "tree")
    with pytest.raises(InputError, match="do not belong together"):
        plan_of(tiny_corpus, tmp_path / "work", "ch1.mfcc.lda", overrides=[f"models.lda.exp={exp}"])


STOCK_RECIPE = """
utils/prepare_lang.sh data/dict '<UNK>' data/tmp data/lang
steps/make_mfcc.sh --nj 1 data/train
steps/compute_cmvn_stats.sh data/train
steps/train_mono.sh --nj 1 --num-iters 10 --max-iter-inc 6 --totgauss 80 data/train data/lang exp/mono
steps/train_lda_mllt.sh --num-iters 5 --max-iter-inc 3 --mllt-iters 2 --realign-iters 3 --dim 16 \\
  --splice-opts '--left-context=3 --right-context=3' 60 120 data/train data/lang exp/mono exp/lda
steps/train_sat.sh --num-iters 4 --max-iter-inc 3 --fmllr-iters 2 60 120 data/train data/lang exp/lda exp/sat
steps/train_ubm.sh --num-iters 1 --intermediate-num-gauss 20 6 data/train data/lang exp/sat exp/ubm
steps/train_sgmm2.sh --num-iters 7 --max-iter-inc 3 --spk-dim 2 --spkvec-iters 5 --realign-iters 5 \\
  --num-iters-alimdl 1 60 80 data/train data/lang exp/sat exp/ubm/final.ubm exp/sgmm
"""


@pytest.mark.kaldi(
    "subset-feats",
    "gmm-acc-stats-ali",
    "fstaddselfloops",
    "fstcompile",
    "build-tree-two-level",
    "fgmm-global-to-gmm",
    "sgmm2-post-to-gpost",
    "sgmm2-acc-stats-gpost",
    "copy-vector",
)
def test_models_and_lang_from_kaldis_stock_scripts(tiny_corpus, tmp_path):
    folder, lexicon = recipe_folder(tmp_path), read_table(tiny_corpus / "lexicon.txt")
    data_dir(tiny_corpus / "train", folder / "data/train", by_speaker=True)
    write_table(folder / "data/dict/lexicon.txt", {**lexicon, "<UNK>": "spn", "!SIL": "sil"})
    lists = {"nonsilence_phones": " ".join(lexicon.values()), "silence_phones": "sil spn", "optional_silence": "sil"}
    for name, phones in lists.items():
        write_table(folder / f"data/dict/{name}.txt", dict.fromkeys(phones.split(), ""))
    write_text(folder / "conf/mfcc.conf", "--use-energy=false  # C0\n--sample-frequency=8000\n")
    shell(folder, STOCK_RECIPE)
    given = [f"lang={folder}/data/lang", "features.mfcc.normalise=speaker", *SMALL, "models.further={like: tri}"]
    given += ["models.further={start: mono, start_audio: distant}"]
    given += [f"models.{name}.exp={folder}/exp/{name}" for name in ("mono", "lda", "sat", "sgmm")]
    targets = [f"ch1.mfcc.{name}" for name in ("mono", "further", "lda_bmmi", "sat", "sgmm")]
    for engine in ("embedded", "kaldi"):
        run_jobs(tiny_corpus, folder / engine, *targets, overrides=given, engine=engine)
    for name in targets:  # models as small as these get about 40 %, and a misread one gets 90 % or more
        ours, theirs = (wer(folder / engine, name) for engine in ("embedded", "kaldi"))
        assert theirs < 55 and ours == pytest.approx(theirs, abs=7.5 if "further" in name else 2.5), name


def test_the_example_of_the_page_trains_only_what_follows(exported, tiny_corpus, tmp_path):
    page = (TINY.parents[2] / "docs/using.md").read_text()
    (tmp_path / "own.yaml").write_text(re.search(r"```yaml\n(.*?)```", page, re.DOTALL)[1])
    shutil.copytree(exported / "lda", tmp_path / "kaldi/exp/tri2")
    shutil.copytree(exported / "lda/lang", tmp_path / "kaldi/data/lang_test")
    jobs = plan_of(tiny_corpus, tmp_path / "work", recipe=tmp_path / "own.yaml").jobs
    models = {job.name: "exp" in job.settings for job in jobs if job.stage in ("gmm", "mmi")}
    assert models == {"ch1.mfcc.lda": True, "ch1.mfcc.lda_bmmi": False, "ch1.mfcc.sat": False}
