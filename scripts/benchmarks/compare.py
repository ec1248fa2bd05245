"""The finished jobs of a work directory on both engines, from the same inputs, with the same cores and beams.

Each job is repeated on a seeded sample of its utterances and on a tenth of that sample. The line through the two times
parts the cost that grows with the speech from the fixed cost, and gives both for the whole job. A training takes each
of its steps once with its finished model, and counts it as often as its schedule does. A graph is built for two pruned
forms of its LM. Trees count as they are on the sample. The start of Python is left out on both engines, and so are the
background models of f-bMMI and the SGMM. The job's own record has all of these, and is shown too.
"""

import argparse

from benchmarks._clock import Estimate
from benchmarks._finished import MAIN_KINDS, Finished, choose
from benchmarks._runs import ENGINES
from benchmarks._trials import add_arguments, each_job, heading, sampled

from farfield.engines.kaldi.programs import PROGRAMS, missing_programs
from farfield.jobs.registry import STAGES

COLUMNS = ("CPU s", "wall s", "growing", "fixed", "CPU s", "wall s", "peak MB", "WER")


def configure(parser: argparse.ArgumentParser) -> None:
    add_arguments(parser)
    parser.add_argument("--cores", type=int, default=1, help="for each engine (default: %(default)s)")


def _row(title: str, *cells: float | str | None) -> None:
    texts = (f"{cell:.1f}" if isinstance(cell, float) else str(cell or "") for cell in cells)
    print(f"  {title:46}{''.join(f'{text:>9}' for text in texts)}".rstrip(), flush=True)


def _figures(estimate: Estimate) -> list[float]:
    return [*estimate.measured, estimate.growing[0], estimate.fixed[0], *estimate.whole]


def _print_ratios(ours: Estimate, theirs: Estimate, recorded: float | None) -> None:
    _row("times as fast", *(b / a if a > 0.005 else None for a, b in zip(*map(_figures, (ours, theirs)), strict=True)))
    if recorded:
        _row("times as fast, by job.json", *[None] * 4, theirs.whole[0] / recorded)


def _has_kfac(job: Finished) -> bool:
    return job.settings.get("model", {}).get("schedule") == "kfac"


def _lacking(job: Finished) -> str | None:
    if job.kind.startswith("tdnn") or (job.kind == "dnn_bmmi" and _has_kfac(job)):
        return "Kaldi cannot train it"
    family = {"sgmm": ["subspace"], "dnn": ["networks"]}.get(job.kind.split()[-1].removesuffix("_bmmi"), [])
    missing = missing_programs(facet for facet in (*STAGES[job.stage].facets, *family) if facet in PROGRAMS)
    return f"Kaldi's {missing[0]} was not found through KALDI_ROOT or PATH" if missing else None


def run(args: argparse.Namespace) -> int:
    jobs, ladder = choose(args.workdir, args.jobs, MAIN_KINDS), []
    print(f"{'':48}{'on the sample':>18}{'extrapolated to the whole job':>36}{'on the sample':>18}")
    _row(f"with --cores {args.cores}", *COLUMNS)
    print("\n`growing` and `fixed` part the CPU seconds. Only job.json has the start of Python and background models.")

    def report(job: Finished) -> None:
        if reason := _lacking(job):
            print(f"\n{job.name} is left out: {reason}.")
            return
        totals, record, cost = [], job.shards[0], job.cost
        with sampled(job, args) as (samples, attempt):
            print(heading(job, samples), flush=True)
            if _has_kfac(job):
                print("  Kaldi has no K-FAC, so it trains the papers' network on their schedule.")
            for engine in ENGINES:
                trial = attempt(engine, args.cores)
                _row(engine, *_figures(trial.total), trial.peak_mb, trial.wer)
                totals.append(trial.total)
                for name, step in trial.steps.items() if args.steps else ():
                    _row(f"  {name}", *_figures(step))
        title = f"job.json: {record['engine']}, {record['threads']} thread{'s' * (record['threads'] > 1)}"
        _row(title, *[None] * 4, float(cost.cpu_seconds), float(cost.seconds), cost.peak_mb)
        recorded = cost.cpu_seconds if record["engine"] == "embedded" else None
        _print_ratios(*totals, recorded)
        if job.kind in ("mono", "tri", "lda"):
            ladder.append((*totals, recorded))

    status = each_job(jobs, report)
    if len(ladder) > 1:
        ours, theirs, recorded = zip(*ladder, strict=True)
        print(f"\nThe {len(ladder)} trainings of mono, tri and lda together")
        for engine, parts in zip(ENGINES, (ours, theirs), strict=True):
            _row(engine, *_figures(Estimate.total(parts)))
        _print_ratios(Estimate.total(ours), Estimate.total(theirs), sum(recorded) if all(recorded) else None)
    return status
