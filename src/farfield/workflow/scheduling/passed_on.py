"""What the arguments after `--` ask of Snakemake. Its own parser decides, since it takes `-np` and `--dry` too."""

from collections.abc import Sequence
from typing import Literal

_SHOWING = (
    *("dag", "rulegraph", "filegraph", "d3dag", "summary", "detailed_summary", "lint", "print_compilation"),
    *("list_rules", "list_target_rules", "list_changes", "list_input_changes", "list_params_changes", "list_untracked"),
)


def purpose_of(arguments: Sequence[str]) -> Literal["run", "dry run", "show"]:
    if not arguments:
        return "run"
    from snakemake.cli import get_argument_parser

    args, _ = get_argument_parser().parse_known_args(list(arguments))
    return "dry run" if args.dryrun else "show" if any(getattr(args, name, None) for name in _SHOWING) else "run"
