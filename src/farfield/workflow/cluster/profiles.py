"""Snakemake profiles: the shipped ones for SLURM and SGE, and the user's own."""

import importlib.util
import os
import shutil
from pathlib import Path
from typing import NamedTuple

import yaml

from farfield.errors import FarfieldError, InputError, suggestion
from farfield.formats.text import read_text
from farfield.recipe.cluster import Cluster
from farfield.shipped import shipped
from farfield.workflow.cluster.placement import Limits, sge_limits, slurm_limits
from farfield.workflow.cluster.slurm_options import check_options

_LOCAL = ("local", "dryrun", "touch")
_SUBMITTERS = {"slurm": "sbatch", "sge": "qsub"}


class Profile(NamedTuple):
    name: str
    file: Path
    settings: dict[str, object]

    @property
    def executor(self) -> str:
        return str(self.settings.get("executor", "local"))

    @property
    def on_cluster(self) -> bool:
        return self.executor not in _LOCAL

    @property
    def scheduler(self) -> str:
        """`slurm` or `sge`, for a copy of a shipped profile too. Otherwise the executor's name."""
        return "sge" if "gridengine" in str(self.settings.get("cluster-generic-submit-cmd")) else self.executor

    def check_options(self, cluster: Cluster) -> None:
        if self.scheduler == "slurm":
            check_options(cluster.options, "cluster.options")
            check_options(cluster.gpu_options, "cluster.gpu_options")

    def limits(self, cluster: Cluster) -> Limits:
        find = {"slurm": slurm_limits, "sge": sge_limits}.get(self.scheduler)
        return find(cluster) if find else Limits()

    def check(self) -> None:
        """Whether jobs can be submitted from here."""
        plugin = f"snakemake-executor-plugin-{self.executor}"
        if self.on_cluster and importlib.util.find_spec(plugin.replace("-", "_")) is None:
            raise FarfieldError(f"--profile {self.name} needs a plugin for Snakemake. Run: pip install {plugin}")
        submitter = _SUBMITTERS.get(self.scheduler)
        if submitter and not shutil.which(submitter):
            raise FarfieldError(
                f"--profile {self.name}: {submitter} is not on PATH. Run this on the cluster's login node."
            )

    def arguments(self, cluster: Cluster) -> list[str]:
        """What a profile says for itself stands, unless the recipe sets the same."""
        arguments = ["--profile", str(self.file)]
        poll = "slurm-init-seconds-before" if self.executor == "slurm" else "seconds-between"
        flags = {"jobs": "jobs", "retries": "retries", "latency_seconds": "latency-wait"}
        flags["poll_seconds"] = f"{poll}-status-checks"
        for key, flag in flags.items() if self.on_cluster else ():
            if flag not in self.settings or key in cluster.model_fields_set:
                arguments += [f"--{flag}", str(getattr(cluster, key))]
        return arguments


def find_profile(name: str) -> Profile:
    """A shipped name, a folder or a file, or a name in Snakemake's own folder of profiles."""
    ours = {path.name: path for path in shipped("config/profiles").iterdir()}
    personal = Path(os.environ.get("XDG_CONFIG_HOME") or Path.home() / ".config", "snakemake", name)
    path = ours.get(name) or next((own for own in (Path(name).expanduser(), personal) if own.exists()), None)
    if path is None:
        raise InputError(f"--profile: '{name}' is neither a folder nor a shipped profile. {suggestion(name, ours)}")
    patterns = ("profile.v[89]+.yaml", "config.v[89]+.yaml", "profile.yaml", "config.yaml")
    files = [path] if path.is_file() else [file for own in patterns for file in sorted(path.glob(own), reverse=True)]
    if not files:
        raise InputError(f"--profile: {path} has no config.yaml. Start from a copy of {ours['slurm']}.")
    try:
        settings = yaml.safe_load(read_text(files[0]))
    except yaml.YAMLError as error:
        raise InputError(f"{files[0]}: not valid YAML: {error}") from error
    if not isinstance(settings, dict):
        raise InputError(f"{files[0]}: a profile maps Snakemake's options to values, such as `executor: slurm`")
    return Profile(name, files[0].absolute(), settings)
