"""What jobs ask of a cluster."""

from typing import Annotated

from pydantic import Field, StringConstraints

from farfield.settings import Settings

Word = Annotated[str, StringConstraints(pattern=r"^\w[\w.,@*+-]*$")]


class Cluster(Settings):
    """Resources on a cluster. They change no result, and rerun nothing."""

    partition: Word | None = None
    """The partition in SLURM, or the queue in SGE."""
    account: Word | None = None
    """The account in SLURM, or the project in SGE."""
    gpu: bool = False
    """Ask for one GPU for each job that trains a network with PyTorch."""
    gpu_partition: Word | None = None
    """Where those jobs go, if not to `partition`."""
    options: tuple[str, ...] = ()
    """Further arguments for every sbatch or qsub, one word each: `[--qos=long, --constraint=avx2]`."""
    gpu_options: tuple[str, ...] = ()
    """The same for the jobs that get a GPU. With `[--gres=gpu:a100:1]`, SLURM is asked in that way alone."""
    jobs: int = Field(100, ge=1)
    """The most jobs that wait or run at once."""
    memory_factor: float = Field(1.0, gt=0)
    """A factor on the memory that each job asks for."""
    time_factor: float = Field(1.0, gt=0)
    """A factor on the time that each job is expected to take."""
    max_memory_gb: float | None = Field(None, ge=0.1)
    """No job asks for more memory, even on a retry. On SLURM the default is that of the largest node."""
    max_hours: float | None = Field(None, gt=0)
    """No job asks for more time. On SLURM the default is the partition's limit. Training resumes on the next try."""
    retries: int = Field(2, ge=0)
    """How often a failed job is submitted again, each time with twice the memory and time."""
    group_minutes: float = Field(10.0, ge=0)
    """Short jobs are submitted together, and run one after another, for up to this expected time."""
    latency_seconds: int = Field(90, ge=0)
    """How long to wait for another node's output to appear on the shared file system."""
    poll_seconds: int = Field(10, ge=1)
    """Between looks at the queue."""
    sge_environment: Word = "smp"
    """SGE's parallel environment for jobs with several threads on one host."""
    sge_memory: Word = "mem_free"
    """SGE's resource for memory. It is divided among the slots where the site counts it for each."""
    sge_gpu: Word = "gpu"
    """SGE's resource for a GPU."""
