"""Every job whose identity follows a file of the user's is told to check that file when it runs."""

import shutil

from support.runs import plan_of

from farfield.formats.arpa import write_arpa
from farfield.formats.text import read_table
from farfield.stages.corpus.ngram import estimate_ngrams


def test_each_kind_of_file(tiny_corpus, tmp_path):
    corpus = shutil.copytree(tiny_corpus, tmp_path / "corpus")
    sentences = [words.split() for words in read_table(corpus / "train/text").values()]
    for path in (corpus / "lm.arpa", tmp_path / "large.arpa"):
        write_arpa(path, estimate_ngrams(sentences, set(read_table(corpus / "lexicon.txt")), 2))
    (tmp_path / "given").mkdir()
    for name in ("front.py", "hear.py", "measure.py", "given/dev.txt", "given/eval.txt"):
        (tmp_path / name).touch()
    overrides = [
        f"frontends.mine.function={tmp_path}/front.py:f",
        f"recognisers.heard.function={tmp_path}/hear.py:f",
        f"recognisers.given.folder={tmp_path}/given",
        f"measures={{names: [own], own: {{own: {{function: '{tmp_path}/measure.py:f'}}}}}}",
        f"passes.rescore.lm={tmp_path}/large.arpa",
    ]
    targets = ["mine.mfcc.mono.rescore", "ch1.heard", "ch1.given", "ch1.measures"]
    jobs = plan_of(corpus, tmp_path / "work", *targets, overrides=overrides).jobs
    assert [job.output for job in jobs if "fingerprint" in job.settings and not job.reads] == []
    names = {path.removeprefix(f"{tmp_path}/") for job in jobs for path in job.reads}
    assert names >= {"front.py", "hear.py", "measure.py", "given/eval.txt", "large.arpa", "corpus/lm.arpa"}
    assert names >= {"corpus/lexicon.txt", "corpus/eval/text", "corpus/train/clean.scp"}
