"""The declaration of a stage. It names the stage's code without importing it, so that planning stays quick."""

import pkgutil
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

_NONE: Mapping[str, Any] = MappingProxyType({})


class Resources(NamedTuple):
    """What a stage's jobs are expected to need. The defaults are generous, for a stage that has not been measured."""

    threads: int = 4
    """The most that a job can use."""
    minutes: float = 20
    """CPU time for each hour of speech."""
    megabytes: int = 400
    """Memory for each hour of speech."""
    loaded: int = 0
    """Megabytes of a reader's memory for each megabyte that this stage's output has on disk."""
    loads: Mapping[str, int] = _NONE
    """The same factor for inputs of the named stages, where this stage needs more than other readers."""
    model_megabytes: int = 0
    """Memory for a pretrained model. A stage that has some can also use a GPU."""
    sums_inputs: bool = False
    """A job reads the speech of each of its input roles through. Otherwise all roles hold the same speech."""
    lm_minutes: float = 0
    """CPU time for each million n-grams that a job compiles."""
    lm_megabytes: int = 0
    """Memory for each million."""
    disk: float = 20
    """Megabytes of output for each hour of speech."""
    cost: str = ""
    """`module:function`, from a job and its `Workload` to its expected `Cost`, where that depends on its settings.
    `minutes` is then only the least that a cluster is asked to allow, and `disk` is not used."""
    kaldi_slower: float = 2
    """How many times as long a job is expected to take on Kaldi."""


class Stage(NamedTuple):
    """Rules, resources, `clean`, `status` and the reasons for a rerun are all derived from this."""

    folder: str
    """The folder of the work directory that holds its jobs."""
    version: int
    """Raise it whenever the same inputs and settings give another result."""
    facets: tuple[str, ...] = ()
    """What it asks of an engine."""
    summary: str = ""
    name: str = ""
    """It is a part of every job's identity, so it never changes."""
    function: str = ""
    """`module:function`. The function takes a `Task`, and writes into `task.out`."""
    prepare: str = ""
    """`module:function`. It takes a pending job's settings before any job starts, on the host that starts the run."""
    settings: Mapping[str, str] = _NONE
    """Keys of a job's settings, each with the recipe key or the words by which a user knows it."""
    outputs: tuple[str, ...] = ()
    """The files that every job leaves. A job may leave more."""
    resources: Resources = Resources()
    bulky: bool = False
    """`farfield clean` may remove its outputs, and they are made again when a pending job needs them."""
    scored: bool = False
    """Its jobs leave a result.json, and get rows in the table."""
    per_utterance: bool = False
    """It lies between a recording and its lattices, so `transcribe` runs it again on new audio."""
    trained: bool = False
    """Its output is of no use beside other inputs than those that it was made from."""
    seeded: bool = False
    """It draws random numbers. Under another seed, its jobs on the training speech get the setting `training_seed`."""
    plan: str = ""
    """`module:function`, which makes `NAME.STAGE` a target. It takes the planner and NAME, and returns the job."""
    file: str = ""
    """For a stage from outside the package, the file that declares it."""

    def load(self) -> Callable[[Any], None]:
        function: Callable[[Any], None] = pkgutil.resolve_name(self.function)
        return function
