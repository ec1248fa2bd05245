"""A site's options for sbatch. Snakemake's plugin writes some options itself, and takes those only as resources."""

import re
import shlex
from collections.abc import Iterator, Sequence
from typing import Any

from farfield.errors import InputError

_LONG = {
    "-A": "--account",
    "-C": "--constraint",
    "-D": "--chdir",
    "-G": "--gpus",
    "-J": "--job-name",
    "-M": "--clusters",
    "-N": "--nodes",
    "-a": "--array",
    "-c": "--cpus-per-task",
    "-e": "--error",
    "-n": "--ntasks",
    "-o": "--output",
    "-p": "--partition",
    "-q": "--qos",
    "-t": "--time",
    "--cluster": "--clusters",
}
RESOURCES = {
    "--account": "slurm_account",
    "--clusters": "clusters",
    "--constraint": "constraint",
    "--gres": "gres",
    "--partition": "slurm_partition",
    "--qos": "qos",
}
_OURS = {
    ("--mem", "--mem-per-cpu", "--mem-per-gpu"): "Use cluster.memory_factor or cluster.max_memory_gb",
    ("--time",): "Use cluster.time_factor or cluster.max_hours",
    ("--cpus-per-task", "--cpus-per-gpu"): "Use --cores",
    ("--nodes", "--ntasks", "--ntasks-per-gpu", "--array"): "A job is one task on one node",
    ("--job-name", "--output", "--error", "--chdir", "--workdir", "--parsable", "--export", "--wrap"): "Leave it out",
}
_ADVICE = {option: advice for options, advice in _OURS.items() for option in options}
_ONE_GRES = re.compile(r"\w+(:[\w.]+)?(:\d+[TGM]?)?", re.ASCII)
_OPTION = re.compile(r"(--[\w-]+)(?:[= ](.*))?|(-\w) ?(.+)?", re.DOTALL)


def _options(words: Sequence[str]) -> Iterator[tuple[str, str | None]]:
    """Each option that we know by its long name, with its value. Any other word comes as it is."""
    rest = iter(words)
    for word in rest:
        match = _OPTION.fullmatch(word)
        name = (match[1] or match[3]) if match else ""
        name = _LONG.get(name, name)
        if match and (name in RESOURCES or name in _ADVICE or name == "--gpus"):
            yield name, match[2] or match[4] or next(rest, "")
        else:
            yield word, None


def check_options(words: Sequence[str], key: str) -> None:
    for name, value in _options(words):
        if name in _ADVICE and not (name in ("--nodes", "--ntasks") and value == "1"):
            raise InputError(f"{key}: farfield sets {name} for each job. {_ADVICE[name]}.")
        if value is not None and (not value or value.startswith("-")):
            raise InputError(f"{key}: {name} needs a value, as in {name}=VALUE")


def _quoted(word: str) -> str:
    """The plugin searches the text for its own options, and would find -n in `--exclude=rack-n --nice`."""
    quoted = shlex.quote(word)
    return f"'{word}'" if quoted == word and re.search(r".-[a-zA-Z]$|^--(gres|gpus|comment)$", word) else quoted


def resources_for(words: Sequence[str], gpu: bool) -> dict[str, Any]:
    """A later option replaces an earlier one. A job with `gpu` asks for one, unless the options say how to ask."""
    options = list(_options(words))
    given = {name: value for name, value in options if value}
    extra = [_quoted(word) for word, value in options if value is None and not word.startswith("--comment=")]
    # The plugin takes neither a list of generic resources nor a comment, unless name and value are separate words.
    for word in (word for word, _ in options if word.startswith("--comment=")):
        extra += map(_quoted, word.split("=", 1))
    asks_for_gpu = "gpu" in given.get("--gres", "") or any(word.startswith("--gpus") for word, _ in options)
    if "--gres" in given and not _ONE_GRES.fullmatch(given["--gres"]):
        extra += [_quoted("--gres"), shlex.quote(given.pop("--gres"))]
    if "--gpus" in given:
        extra += [_quoted("--gpus"), shlex.quote(given["--gpus"])]
    resources: dict[str, Any] = {RESOURCES[name]: value for name, value in given.items() if name in RESOURCES}
    return resources | {"gpu": int(gpu and not asks_for_gpu), "slurm_extra": " ".join(extra)}
