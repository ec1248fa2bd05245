"""What a dry run would expect of the whole challenge recipes, on corpora of the official sizes."""

import argparse
import tempfile
from pathlib import Path

from farfield.formats.survey import SetSummary
from farfield.jobs.cost import Workload
from farfield.recipe.load import load_recipe
from farfield.systems.planner import CorpusFacts, Planner
from farfield.systems.targets import plan_targets
from farfield.workflow.cost.per_run import estimate, summary
from farfield.workflow.pending import PendingJobs
from farfield.workflow.request import Plan
from farfield.workflow.scheduling.steps import CLUSTER_CORES
from farfield.workflow.shards import CLUSTER_SHARDS, shard_count

CORPORA = {  # channels, and the speakers of each set with its hours, estimated from the numbers of utterances
    "reverb": (8, {"train": (17.5, 92), "dev": (3.3, 25), "eval": (5.4, 38)}),
    "chime2": (2, {"train": (15.2, 83), "dev": (4.5, 10), "eval": (4.0, 8)}),
}
RATE = 16000
WORDS = 130_000
NGRAMS = 4_300_000


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cores", type=int, nargs="+", default=[2, 32], help="of one machine")


def _plan_of(name: str) -> Plan:
    channels, sets = CORPORA[name]
    summaries = {
        subset: SetSummary(speakers, speakers, 3600 * hours, RATE, channels, "", True, True, ())
        for subset, (hours, speakers) in sets.items()
    }
    facts = CorpusFacts(name, dict.fromkeys([*sets, "lexicon", "lm"], "any"), summaries, ngrams=NGRAMS)
    recipe = load_recipe(name, "paper", [], Path())
    counts = {subset: shard_count(*size, CLUSTER_SHARDS) for subset, size in sets.items()}
    goals = plan_targets(Planner(recipe, facts, lambda _: "embedded", first_shard_counts=counts), [])
    return Plan(goals, {}, [], recipe, sets, Workload(0, channels, RATE, WORDS))


def run(args: argparse.Namespace) -> None:
    with tempfile.TemporaryDirectory() as empty:
        for name in CORPORA:
            work = PendingJobs((plan := _plan_of(name)).goals, Path(empty))
            print(f"{name}: {len(work.pending)} jobs")
            for cores, on_cluster in [*((own, False) for own in args.cores), (CLUSTER_CORES, True)]:
                lines = summary(estimate(plan, work, cores, on_cluster), cores, on_cluster, details=on_cluster)
                print("".join(f"  {line}\n" for line in lines), end="")
