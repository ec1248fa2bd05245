"""Any clean corpus directory, made into one like REVERB's SimData or like CHiME-2."""

import shutil
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from farfield.corpora import measured, shoeboxes
from farfield.corpora.draft import Draft, Request
from farfield.corpora.mixing import Mixture, Noise, Stretch, record, share_noise
from farfield.corpora.responses import Scene, Scenes, traits_of
from farfield.corpora.sounds import sort_sounds
from farfield.corpora.sources import Sources
from farfield.errors import InputError, some
from farfield.formats.arpa import read_arpa
from farfield.formats.atomic import atomic_path, read_json
from farfield.formats.corpus import SETS, find_lexicon, find_lm
from farfield.formats.datadir import AudioSource, Utterance, read_data_dir
from farfield.formats.lexicon import read_lexicon
from farfield.formats.paths import find_entry
from farfield.parallel import seed_of

from .chime2 import SNRS

OPTIONS = ("like", "rirs", "noise", "channels", "seed", "no_commands")

_NOISES_AT_ONCE = 3


def draft(request: Request) -> Draft:
    corpus = _clean_corpus(request.paths)
    others = [path for path in request.paths if path.resolve() != corpus.resolve()]
    task = Draft(request.out, Sources([*others, *(request.rirs or ()), *(request.noise or ())]))
    clean = {name: _distinct(read_data_dir(corpus / name, allow_commands=not request.no_commands)) for name in SETS}
    _add_language(task, corpus)
    rate = _commonest_rate(clean["train"])
    responses, noises = sort_sounds(others, request.rirs or (), request.noise or ())
    like, channels, scenes = _scenes(task, request, responses, rate)
    _describe_origin(task, corpus, like, request.seed or 0)
    stretches = share_noise(noises)
    task.report.note(f"The noise comes from {len(noises)} recordings." if noises else "The noise is synthetic.")
    for name, utterances in clean.items():
        for position, own in enumerate(utterances):
            seed = request.seed or 0, seed_of(f"{name} {own.id}")
            versions = (_like_reverb if like == "reverb" else _like_chime2)(scenes[name], position, name == "train")
            rng = np.random.default_rng([*seed, 1])
            mixtures = {key: _mixture(*version, stretches[name], rng) for key, version in versions.items()}
            _add_utterance(task, name, own, mixtures, rate, channels, seed)
    return task


def _clean_corpus(paths: Sequence[Path]) -> Path:
    found = {path.resolve() for path in paths if path.is_dir() and all(find_entry(path, name) for name in SETS)}
    found = {path for path in found if find_entry(find_entry(path, "train") or path, "wav.scp")}
    if len(found) != 1:
        raise InputError(
            f"simulate needs one corpus directory, with wav.scp and text in train/, dev/ and eval/, and found "
            f"{len(found)} among {some(map(str, paths))}. `farfield prepare librispeech` makes one."
        )
    return found.pop()


def _distinct(utterances: list[Utterance]) -> list[Utterance]:
    """A corpus with a clean.scp may list the same speech in several conditions."""
    first: dict[AudioSource, Utterance] = {}
    for own in utterances:
        if own.clean:
            first.setdefault(own.clean, own)
    return [own for own in utterances if not own.clean or first[own.clean] is own]


def _commonest_rate(utterances: list[Utterance]) -> int:
    sample = utterances[:: max(len(utterances) // 9, 1)]
    rates: Counter[int] = Counter()
    for own in sample:
        with suppress(InputError):
            rates[(own.clean or own.audio).info().rate] += 1
    return rates.most_common(1)[0][0] if rates else (sample[0].clean or sample[0].audio).info().rate


def _add_language(task: Draft, corpus: Path) -> None:
    def copy(source: Path, target: Path) -> None:
        with atomic_path(target) as unfinished:
            shutil.copyfile(source, unfinished)

    lexicon = read_lexicon(find_lexicon(corpus))
    task.language["lexicon.txt"] = partial(copy, find_lexicon(corpus))
    if lm := find_lm(corpus):
        read_arpa(lm, lexicon)  # a fault should show before the long work
        task.language["lm.arpa"] = partial(copy, lm)


def _scenes(task: Draft, request: Request, paths: list[Path], rate: int) -> tuple[str, int, Scenes]:
    """The challenge to imitate, the number of channels, and each set's scenes."""
    responses = [traits_of(path, rate) for path in paths]
    available = Counter(own.channels for own in responses).most_common(1)[0][0] if responses else 8
    like = request.like or ("chime2" if available == 2 else "reverb")
    channels = request.channels or (2 if like == "chime2" else available)
    if like == "chime2" and channels > 2:
        raise InputError(f"--channels {channels}: a corpus like CHiME-2 has two channels.")
    if channels > available:
        what = f"the responses, such as {paths[0]}, have" if paths else "the simulated array has"
        raise InputError(f"{channels} channels are needed, and {what} {available}. Lower --channels.")
    if not responses:
        task.report.note("The rooms are simulated by the image method, and no room is in two sets.")
        seed = request.seed or 0
        return (
            like,
            channels,
            shoeboxes.meeting_rooms(channels, seed) if like == "reverb" else shoeboxes.living_rooms(seed),
        )
    if narrow := [own.response.path.name for own in responses if own.channels < channels]:
        task.report.note(f"{len(narrow)} responses with fewer than {channels} channels are not used: {some(narrow)}.")
    usable = [own for own in responses if own.channels >= channels]
    scenes, sentence = (measured.meeting_rooms if like == "reverb" else measured.living_rooms)(usable)
    task.report.note(f"The rooms come from {len(usable)} measured responses.")
    task.report.note(sentence)
    return like, channels, scenes


def _like_reverb(scenes: list[Scene], position: int, training: bool) -> dict[str, tuple[Scene, int | None]]:
    """Training takes the scenes in turn. A test sentence takes the rooms in turn, and is heard near and far."""
    chosen = [scenes[position % len(scenes)]]
    if not training:
        turn, index = divmod(position, max(own.room for own in scenes))
        halves = ([own for own in scenes if (own.room, own.distance) == (index + 1, name)] for name in ("near", "far"))
        chosen = [half[turn % len(half)] for half in halves]
    return {f"sim_room{own.room}_{own.distance}": (own, None) for own in chosen}


def _like_chime2(scenes: list[Scene], position: int, training: bool) -> dict[str, tuple[Scene, int | None]]:
    """Training takes the SNRs in turn, and a test sentence is heard at all six."""
    turn, index = divmod(position, len(SNRS))
    names = list(SNRS)[index : index + 1] if training else list(SNRS)
    return {name: (scenes[turn % len(scenes)], SNRS[name]) for name in names}


def _mixture(scene: Scene, snr: int | None, stretches: list[Stretch], rng: np.random.Generator) -> Mixture:
    places = [scene.noises[n] for n in rng.permutation(len(scene.noises))[:_NOISES_AT_ONCE]] or [None]
    noises = (Noise(stretches[rng.integers(len(stretches))] if stretches else None, place) for place in places)
    return Mixture(scene.talker, tuple(noises), snr)


def _add_utterance(
    task: Draft,
    name: str,
    own: Utterance,
    mixtures: dict[str, Mixture],
    rate: int,
    channels: int,
    seed: tuple[int, int],
) -> None:
    source, copy = own.clean or own.audio, True
    if len(source.parts) == 1 and not (source.is_segment or source.has_commands):
        with suppress(InputError):  # reported when the audio is made
            copy = (info := source.info()).rate != rate or info.channels > 1
    talkers = list(dict.fromkeys(mixture.talker for mixture in mixtures.values()))
    kinds = [*mixtures, *(f"reverberated{number + 1}" for number in range(len(talkers))), *["clean"] * copy]
    arguments = source, tuple(mixtures.values()), rate, channels, seed, copy
    files = [
        AudioSource.from_files(path) for path in task.make(name, [f"{own.id}_{k}" for k in kinds], record, *arguments)
    ]
    for audio, (condition, mixture) in zip(files, mixtures.items(), strict=False):
        versions = audio, files[-1] if copy else source, files[len(mixtures) + talkers.index(mixture.talker)]
        task.sets[name].append(Utterance(f"{own.id}_{condition}", own.speaker, condition, own.words, *versions))


def _describe_origin(task: Draft, corpus: Path, like: str, seed: int) -> None:
    origin = corpus.name
    with suppress(OSError, ValueError, KeyError, TypeError):
        label = read_json(corpus / "corpus.json")
        origin = f"{label['corpus']} ({label['status']})"
    challenge = "REVERB's SimData" if like == "reverb" else "CHiME-2"
    task.report.note(f"This imitates {challenge} with the speech of {origin} and seed {seed}.", "unofficial")
