"""One shard through Whisper."""

from farfield.formats.ctm import CtmWord, write_ctm
from farfield.jobs.task import Task
from farfield.pretrained.settings import Inference, WhisperSearch
from farfield.stages.pretrained.fetch import model_folder
from farfield.stages.pretrained.speech import WORDS, Speech


def run(task: Task) -> None:
    folder, inference, speech = model_folder(task.settings), task.typed("inference", Inference), Speech(task)
    from farfield.pretrained.network import run_batches
    from farfield.pretrained.whisper import Whisper

    whisper = Whisper(folder, inference, task.typed("whisper", WhisperSearch))

    def one(keys: list[str]) -> list[tuple[str, list[CtmWord]]]:
        return list(zip(keys, whisper.transcribe([speech.read(key, whisper.rate) for key in keys]), strict=True))

    batches = run_batches(one, speech.batches(inference.batch_seconds), whisper.device, task.threads)
    words = dict(task.counting((entry for own in batches for entry in own), len(speech.utterances)))
    write_ctm(task.out / WORDS, words)
    task.note("no speech was found, so without words", sorted(key for key, own in words.items() if not own))
