"""One shard's lattices with another language model."""

from farfield.jobs.task import Task
from farfield.stages.decoding.decode import LATTICES


def run(task: Task) -> None:
    old, new = task.input("old", "G.fst"), task.input("new", "G.fst")
    task.engine.lattices.replace_grammar(task.inputs("lattices", LATTICES), old, new, task.out / LATTICES)
