"""The finished systems of a work directory, as their job.json files describe them. Nothing here writes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, cast

from farfield.errors import InputError, some, suggestion
from farfield.formats.atomic import read_json
from farfield.jobs.integrity import in_words
from farfield.jobs.job import RECORD
from farfield.jobs.registry import STAGES, scored_stages
from farfield.jobs.stored import look_at
from farfield.scoring.scored import pooled
from farfield.stages.evaluation.outcome import read_result, scored_sets
from farfield.systems.recogniser import kind_of_stage
from farfield.workflow.workdir import OURS, STAMP, identity_in, read_stamp

_KEYS = ("stage", "name", "identity", "engine", "settings", "inputs")


@dataclass(frozen=True)
class Record:
    """One finished job. `output` is its folder within `workdir`."""

    workdir: Path
    output: str
    job: Mapping[str, Any]

    @classmethod
    def read(cls, workdir: Path, output: str) -> "Record":
        path = workdir / output / RECORD
        if not path.is_file():
            raise InputError(f"{path} is missing. Run the system again, which makes only what it lacks.")
        try:
            job = read_json(path)
            return cls(workdir, output, {key: job[key] for key in _KEYS} | {"needs": dict(job.get("needs", {}))})
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged ({error}). Delete its folder, and run the system again.") from None

    @property
    def stage(self) -> str:
        return str(self.job["stage"])

    @property
    def name(self) -> str:
        return str(self.job["name"])

    @property
    def settings(self) -> Mapping[str, Any]:
        return cast(Mapping[str, Any], self.job["settings"])

    @cached_property
    def folder(self) -> Path:
        """It is refused if its files are not those that the job wrote."""
        folder = self.workdir / self.output
        if not STAGES[self.stage].bulky and (stored := look_at(folder)) and (damage := stored.damage()):
            raise InputError(
                f"{folder} is damaged: {in_words(damage)}. Restore it, or run the system again, "
                "which makes only what is damaged."
            )
        return folder

    def has(self, role: str) -> bool:
        return role in self.job["inputs"]

    def inputs(self, role: str) -> list["Record"]:
        return [Record.read(self.workdir, output) for output in self.job["inputs"].get(role, ())]

    def input(self, role: str) -> "Record":
        """The first in this role. The shards of a set differ only in their utterances."""
        return Record.read(self.workdir, self.job["inputs"][role][0])

    @property
    def sample_set(self) -> str:
        """The role of the one set of a scored job whose inputs stand for those of all its sets."""
        return "eval" if "eval" in scored_sets(self) else "dev"

    def outdated(self) -> bool:
        """Whether a later run has replaced one of its inputs."""
        return any(identity_in(self.workdir / own) not in (None, then) for own, then in self.job["needs"].items())


def find_system(workdir: Path, name: str) -> Record:
    """The job that scored a system or a combination."""
    if not (workdir / STAMP).is_file():
        raise InputError(f"{workdir} is no farfield work directory: it has no {STAMP}. Give the --workdir of a run.")
    read_stamp(workdir)
    workdir, folders = workdir.resolve(), [STAGES[stage].folder for stage in scored_stages()]
    pattern = f"*/{RECORD}"
    known = {path.parent.name: f"{own}/{path.parent.name}" for own in folders for path in (workdir / own).glob(pattern)}
    if name not in known:
        hint = suggestion(name, known) if known else "Nothing is finished there."
        raise InputError(f"{workdir} has no finished system '{name}'. {hint} `farfield run` makes any other.")
    return Record.read(workdir, known[name])


def check_outside(out: Path, workdir: Path) -> None:
    """An output may lie in the work directory, but not among what its jobs make."""
    if any(out.resolve().is_relative_to((workdir / name).resolve()) for name in (*OURS, STAMP)):
        raise InputError(f"--out {out} lies among the outputs of the run in {workdir}. Choose another place.")


def voters(system: Record) -> list[Record]:
    """The members of a combination that a search has kept, in the order of their WER on dev."""
    members = system.inputs("members")
    if tuning := scored_sets(system).get("dev"):
        members.sort(key=lambda own: pooled(read_result(own.folder).sets[tuning]).errors)
    picked = read_result(system.folder).chosen.get("members")
    return members if picked is None else [own for own in members if own.name in str(picked).split()]


def parts_of(system: Record) -> list[Record]:
    """Every job that a new recording would go through or draw on, once each."""
    found: dict[str, Record] = {}

    def visit(record: Record) -> None:
        if record.output in found:
            return
        found[record.output] = record
        if STAGES[record.stage].scored and not kind_of_stage(record.stage).transcriber:
            raise InputError(
                f"{record.name} is a whole-word system, which only its recipe can run. "
                "Choose a system named FRONTEND.FEATURES.MODEL."
            )
        if record.has("members"):
            for member in voters(record):
                visit(member)
        elif STAGES[record.stage].per_utterance or STAGES[record.stage].scored:
            others = tuple(f"{own}_" for own in scored_sets(record) if own != record.sample_set)
            for role in record.job["inputs"]:
                if not (role.startswith(others) or role.endswith("data")):
                    visit(record.input(role))

    visit(system)
    return list(found.values())


def check_parts(system: Record) -> list[str]:
    """Refuse a system whose parts no longer belong together. Returns a note if only its weights may be out of date."""
    outdated = [record for record in parts_of(system) if record.outdated()]
    if broken := [record.output for record in outdated if STAGES[record.stage].trained]:
        raise InputError(
            f"{system.name} is stale: a later run has replaced what {some(broken)} came from. Run {system.name} again."
        )
    note = f"{system.name} is stale: a later run has replaced a part of it, so its words may differ from its table's"
    return [note] if outdated else []
