"""REMOS's search against real time and against the plain search, on one core, from a finished run of `remos`."""

import argparse
import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from farfield.engines.options import Extraction
from farfield.formats.atomic import read_json
from farfield.formats.kaldi.archive import read_matrices
from farfield.jobs.job import RECORD
from farfield.jobs.registry import STAGES
from farfield.stages.frontend.features import FEATURES
from farfield.stages.wholeword.room import responses_in
from farfield.stages.wholeword.word_outcome import CHOSEN
from farfield.stages.wholeword.word_search import remos_recogniser
from farfield.stages.wholeword.word_tuning import plain_recogniser
from farfield.wordhmm.densities import Densities, Heard
from farfield.wordhmm.model import WordModels
from farfield.wordhmm.reverberation import estimate_reverberation
from farfield.wordhmm.spectra import Analyser


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("workdir", type=Path, help="where `farfield run remos` has finished")
    parser.add_argument("--room", default="room_b", help="default: %(default)s")


def timed(recogniser: Callable[[Heard], Sequence], speech: list[Heard]) -> tuple[float, list[list[str]]]:
    """CPU seconds, without compilation, and the words."""
    recogniser(speech[0])
    start = time.process_time()
    found = [[spoken.word for spoken in recogniser(heard)] for heard in speech]
    return time.process_time() - start, found


def run(args: argparse.Namespace) -> int:
    work = {stage: args.workdir / own.folder for stage, own in STAGES.items()}
    if not (record := work["word_search"] / "remos" / RECORD).exists():
        raise SystemExit(f"{record} is missing: run the recipe remos in {args.workdir} first")
    settings = read_json(record)["settings"]
    if args.room not in settings["frames"]:
        raise SystemExit(f"--room: choose from {', '.join(settings['frames'])}")
    options, frames = Extraction.model_validate(settings["extraction"]), settings["frames"][args.room]
    chosen, analyser = (
        read_json(record.with_name(CHOSEN))[args.room],
        Analyser(options, settings["rate"], settings["spectrum"]),
    )
    room = estimate_reverberation(
        list(responses_in(work["room"] / args.room, "train")), analyser, frames, chosen["onset"]
    )
    models = WordModels.load(work["word_retrain"] / "clean/clean.npz")
    speech = [
        Heard((), own) for _, own in read_matrices(work["word_features"] / f"{args.room}.melspec/eval" / FEATURES)
    ]
    seconds = sum(len(heard.frames) for heard in speech) * options.frame_shift / 1000

    plain, _ = timed(plain_recogniser(Densities(models), 0.0), speech)
    exact, expected = timed(remos_recogniser(models, room, chosen, math.inf), speech)
    pruned, found = timed(remos_recogniser(models, room, chosen, settings["beam"]), speech)
    print(f"{args.room}, M = {frames}, {models.topology.states} states, {seconds:.0f} s of speech")
    print(f"{'':22}{'CPU seconds':>12}{'x real time':>13}{'x plain cost':>14}")
    for name, cost in (
        ("plain search", plain),
        ("REMOS, no beam", exact),
        (f"REMOS, beam {settings['beam']:g}", pruned),
    ):
        print(f"{name:22}{cost:12.2f}{seconds / cost:13.0f}{cost / plain:14.0f}")
    changed = sum(one != other for one, other in zip(found, expected, strict=True))
    print(f"The beam changes the words of {changed} of {len(speech)} utterances.")
    return 0
