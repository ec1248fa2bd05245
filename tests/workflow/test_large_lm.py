"""An LM too large for one graph, and graphs that share a tree."""

import re
import shutil

import pytest
from support.commands import catch_up, farfield, pretend, reasons, run_arguments
from support.engines import both_engines
from support.runs import plan_of, table

from farfield.formats.atomic import read_json, write_json
from farfield.formats.kaldi.fst import read_fst
from farfield.formats.text import read_table
from farfield.workflow.memory import usable_megabytes
from farfield.workflow.resources import resources_of

WIDE = ("decoding.beam=16", "decoding.lattice_beam=8")
PRUNED = ("lm.max_ngrams=100", "lm.pruned_ngrams=20")
TWINS = ("models.wider={like: tri, gaussians: 150}",)


@both_engines("graphs", "decoding", "lattices")
def test_a_pruned_graph_and_rescoring_hear_what_the_whole_graph_does(engine_name, tiny_corpus, tmp_path):
    """Rescoring a model with itself gives the exact back-off, which a graph has not."""
    engines = [f"engines.{stage}={engine_name}" for stage in ("grammar", "graph", "rescore")]
    overrides, system = [*WIDE, *engines, "passes.rescore.order=3"], "ch1.mfcc.mono"
    catch_up(tiny_corpus, tmp_path, f"{system}.rescore", overrides=overrides)
    whole, graph = table(tmp_path), tmp_path / "graphs" / system
    words = read_table(tmp_path / f"scores/{system}.rescore/eval.txt")

    done = catch_up(tiny_corpus, tmp_path, system, overrides=[*overrides, *PRUNED])
    assert {"grammars/pruned", f"rescored/{system}.unpruned/eval/1"} <= done and f"gmm/{system}" not in done
    assert 3 * len(read_fst(graph / "pruned/HCLG.fst").arcs) < len(read_fst(graph / "main/HCLG.fst").arcs)
    assert read_table(tmp_path / f"scores/{system}/eval.txt") == words
    assert table(tmp_path)[system, "dev", "all"]["errors"] == whole[f"{system}.rescore", "dev", "all"]["errors"]

    farfield("transcribe", tmp_path, system, tiny_corpus / "eval", "--out", tmp_path / "heard.txt", "--cores", 1)
    assert read_table(tmp_path / "heard.txt") == words


def test_every_pass_and_the_choice_of_an_iteration_get_the_right_lattices(tiny_corpus, tmp_path):
    targets = "ch1.mfcc.sat_bmmi.dlm", "ch1.mfcc.sat_bmmi.rescore"
    jobs = plan_of(tiny_corpus, tmp_path, *targets, overrides=PRUNED).jobs
    assert {job.name.rpartition("/")[2] for job in jobs if job.stage == "graph"} == {"pruned", "weak"}
    rescoring = {(job.inputs["old"][0].name, job.inputs["new"][0].name) for job in jobs if job.stage == "rescore"}
    assert rescoring == {("pruned", "main"), ("pruned", "large")}
    for job in jobs:
        sources = {own.stage for role, parents in job.inputs.items() if "lattices" in role for own in parents}
        assert sources == {"score": {"rescore"}, "dlm": {"rescore"}, "select": {"adapt"}}.get(job.stage, sources)


def test_a_finished_whole_graph_stays_in_use_unless_the_user_says(tiny_corpus, tmp_path, monkeypatch):
    monkeypatch.setattr("farfield.systems.speech.NEW_NGRAMS_PER_WORD", 20_000)
    pretend(tiny_corpus, tmp_path, "ch1.mfcc.lda", overrides=["lm.max_ngrams=null"])
    assert not reasons(tiny_corpus, tmp_path, "ch1.mfcc.lda")
    assert "graphs/ch1.mfcc.tri/pruned" in reasons(tiny_corpus, tmp_path, "ch1.mfcc.tri")
    assert "grammars/pruned" in reasons(tiny_corpus, tmp_path, "ch1.mfcc.lda", overrides=["lm.max_ngrams=1400000"])


def test_models_with_one_tree_build_one_graph(tiny_corpus, tmp_path, monkeypatch):
    targets = "ch1.mfcc.tri", "ch1.mfcc.wider", "mean.mfcc.tri"
    catch_up(tiny_corpus, alone := tmp_path / "alone", *targets, overrides=TWINS)
    monkeypatch.setattr("farfield.systems.graphs.SHARED_FROM_NGRAMS", 1)
    assert not reasons(tiny_corpus, alone, *targets, overrides=TWINS)

    shared = shutil.copytree(alone, tmp_path / "shared")
    for folder in ("graphs", "lattices", "scores", "results"):
        shutil.rmtree(shared / folder)
    done = catch_up(tiny_corpus, shared, *targets[:2], overrides=TWINS)
    done |= (later := catch_up(tiny_corpus, shared, *targets[::-1], overrides=TWINS))
    (built,) = (output for output in done if output.startswith("tree_graphs"))
    assert built not in later and table(shared) == table(alone)
    assert {read_json(path)["made_from"] for path in shared.glob("graphs/*/main/job.json")} == {built}

    (shared / built / "tree").write_bytes(b"another tree")
    record = read_json(path := shared / built / "job.json")
    write_json(path, {key: record[key] for key in record.keys() - {"checksums", "disk_mb"}})
    shutil.rmtree(graph := shared / "graphs/ch1.mfcc.wider/main")
    catch_up(tiny_corpus, shared, *targets, overrides=TWINS)
    assert (graph / "HCLG.fst").read_bytes() == (alone / "graphs/ch1.mfcc.wider/main/HCLG.fst").read_bytes()


def test_reverb_builds_a_graph_for_each_of_its_trees(tiny_corpus, tmp_path, monkeypatch):
    pytest.importorskip("torch")  # the recipe has networks
    monkeypatch.setattr("farfield.systems.graphs.SHARED_FROM_NGRAMS", 1)
    jobs = plan_of(tiny_corpus, tmp_path, recipe="reverb").jobs
    graphs = [job for job in jobs if job.stage in ("graph", "tree_graph") and "weak" not in job.name]
    assert sum(job.stage == "graph" for job in graphs) == 39
    assert sum("base" not in job.inputs for job in graphs) == 12  # tri and lda of 2 features; 4 sat; 4 sgmm


@pytest.mark.parametrize(("output", "least"), [("grammars/main", 1524), ("graphs/ch1.mfcc.mono/main", 10_000)])
def test_memory_and_time_follow_the_size_of_the_lm(output, least, tiny_corpus, tmp_path, monkeypatch):
    def needs():
        jobs = plan_of(tiny_corpus, tmp_path, "ch1.mfcc.mono", overrides=["lm.max_ngrams=null"]).jobs
        job = next(job for job in jobs if job.output == output)
        return resources_of(job, 0, 1, True), job.ngrams

    small, ngrams = needs()
    monkeypatch.setattr("farfield.systems.speech.NEW_NGRAMS_PER_WORD", 0.7 * 4.3e6 / ngrams)
    large, _ = needs()
    assert small.megabytes < least < large.megabytes and large.minutes > 10 * small.minutes


@pytest.mark.parametrize(
    ("line", "file"), [("0::/job/step", "job/memory.max"), ("4:memory:/job/step", "memory/job/memory.limit_in_bytes")]
)
def test_a_containers_limit_counts_as_the_machines_memory(line, file, tmp_path):
    for name, text in {"self/cgroup": f"3:cpu:/\n{line}\n", "job/step/memory.max": "max", file: "100000000\n"}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_megabytes(tmp_path, tmp_path) == 90 < usable_megabytes(tmp_path / "none", tmp_path)


def test_local_jobs_wait_for_memory_and_one_that_needs_more_still_runs(tiny_corpus, tmp_path, monkeypatch):
    monkeypatch.setattr("farfield.workflow.memory.usable_megabytes", lambda: 500)
    farfield(*run_arguments(tiny_corpus, tmp_path, "ch1.mfcc.mono", "data", "--cores", 3))
    log = (tmp_path / "logs/snakemake.log").read_text()
    assert re.findall(r"Execute (\d+) jobs", log)[:3] == ["1"] * 3 and "mem_mb=499" in log
