"""`farfield score`: count the word errors of a hypothesis file."""

import argparse
import json
import re
import sys
from pathlib import Path
from typing import get_args

from farfield.errors import InputError, some
from farfield.formats.transcripts import FORMATS
from farfield.scoring.analysis import Analysis, analyse, format_analysis
from farfield.scoring.bootstrap import UNITS
from farfield.scoring.files import ScoringOptions, score_files
from farfield.scoring.meetings.files import add_speakers, format_speakers, score_speakers
from farfield.scoring.meetings.rates import COLLAR
from farfield.scoring.rules import TOKEN_UNITS, NormalisationRules
from farfield.scoring.scored import Note
from farfield.scoring.tables import printable


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("reference", metavar="REF", type=Path, help="Kaldi text, trn, STM, SegLST or CTM, or a Kaldi data directory")
    add("hypothesis", metavar="HYP", type=Path, help="Kaldi text, trn or CTM; STM or SegLST for who said what")
    add("--json", action="store_true", help="print one JSON object")
    add("--compare", metavar="HYP2", type=Path, help="test whether another system's WER differs")
    add("--utt2spk", metavar="PATH", type=Path, help="the speaker of each utterance (default: beside REF)")
    add("--utt2cond", metavar="PATH", type=Path, help="the condition of each utterance (default: beside REF)")
    add("--examples", metavar="N", type=_count, default=3, help="align the N worst utterances (default: %(default)s)")
    add("--resample", choices=UNITS, default="sentence", help="what the bootstrap draws (default: %(default)s)")
    add("--collar", metavar="SECONDS", type=_seconds, default=COLLAR, help="of tcpWER (default: %(default)g)")
    add("--case-sensitive", action="store_true", help="count a difference in case as an error")
    add("--unit", choices=TOKEN_UNITS, help="what is counted; mixed keeps ASCII words whole (default: word)")
    add("--ignore", metavar="WORD", action="append", default=[], help="a further word that does not count")
    add("--fragments", action="store_true", help="let a fragment such as fi- match fish, as sclite -F does")
    add("--no-optional-words", action="store_true", help="take (uh) for an ordinary word, as sclite does without -D")
    add("--normalise", choices=get_args(NormalisationRules), help="first bring both sides to one spelling")
    add("--encoding", metavar="NAME", help="the encoding of files that are not in Unicode, such as gbk")
    add("--ref-format", choices=FORMATS, help="the format of REF (default: known by its content)")
    add("--hyp-format", choices=FORMATS, help="the format of HYP and HYP2 (default: known by their content)")


def run(args: argparse.Namespace) -> int:
    options = ScoringOptions(
        args.ref_format,
        args.hyp_format,
        args.utt2spk,
        args.utt2cond,
        args.case_sensitive,
        unit=args.unit,
        optional_words=not args.no_optional_words,
        fragments=args.fragments,
        ignore=tuple(args.ignore),
        encoding=args.encoding,
        normalisation=args.normalise,
    )
    analysis, notes = score_speakers(args.reference, args.hypothesis, options, args.collar) or ({}, [])
    blocks = []
    if "wer" not in analysis:
        plain, further = _by_utterance(args, options)
        analysis, notes, blocks = plain | analysis, [*notes, *further], [format_analysis(plain)]
    elif args.compare:
        raise InputError("--compare needs hypotheses by utterance, but HYP is by speaker. Score each by itself.")
    for note in notes:
        print(printable(f"farfield: warning: {note.job}: {note.message}: {some(note.ids)}"), file=sys.stderr)
    if args.json:
        warnings = [{"file": note.job, "message": note.message, "ids": note.ids} for note in notes]
        print(json.dumps(analysis | {"warnings": warnings}, indent=1))
    else:
        encoding = sys.stdout.encoding or "utf-8"
        print("\n\n".join([*blocks, *format_speakers(analysis)]).encode(encoding, "backslashreplace").decode(encoding))
    return 0


def _by_utterance(args: argparse.Namespace, options: ScoringOptions) -> tuple[Analysis, list[Note]]:
    paths = [args.hypothesis, args.compare] if args.compare else [args.hypothesis]
    systems, notes = score_files(args.reference, paths, options)
    if args.resample == "speaker" and len({utterance.speaker for utterance in systems[0]} - {""}) < 2:
        raise InputError("--resample speaker needs the labels of two or more speakers. Give them with --utt2spk.")
    analysis = analyse(systems[0], systems[1] if args.compare else None, args.resample, args.examples)
    added, further = add_speakers(args.reference, systems[0], options, args.collar)
    return analysis | added, [*notes, *further]


def _seconds(text: str) -> float:
    if not re.fullmatch(r"[0-9]{1,9}(\.[0-9]*)?|\.[0-9]+", text):
        raise argparse.ArgumentTypeError(f"'{text}' is not a number of seconds")
    return float(text)


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"'{text}' is not a whole number of 0 or more")
    return int(text)
