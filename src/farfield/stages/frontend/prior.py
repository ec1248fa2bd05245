"""The phase histogram of a prior-based mask."""

from farfield.enhance.chain import train_prior
from farfield.enhance.settings import Frontend
from farfield.jobs.task import Task
from farfield.stages.corpus.data import utterances_of
from farfield.stages.corpus.recordings import read_recording

PRIOR = "prior.npz"


def run(task: Task) -> None:
    frontend, rate, utterances = task.typed("frontend", Frontend), task.settings["rate"], utterances_of(task)
    quiet = all(own.reverberated for own in utterances)
    if quiet and utterances[0].reverberated and utterances[0].reverberated.info().channels < frontend.min_channels:
        quiet = False
    if not quiet:
        task.note(
            "train has no multichannel reverberated.scp, so the phase histogram comes from wav.scp, noise and all"
        )
    source = "reverberated" if quiet else "distant"
    recordings = ((read_recording(own, source, rate), rate) for own in task.counting(utterances, len(utterances)))
    train_prior(frontend, recordings).save(task.out / PRIOR)
