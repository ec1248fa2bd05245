"""Any clean corpus directory, made into one like REVERB's SimData, like CHiME-2, or into meetings."""

import shutil
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from farfield.corpora import measured, meetings, shoeboxes
from farfield.corpora.draft import Draft, Request
from farfield.corpora.mixing import Mixture, Noise, Stretch, record, share_noise
from farfield.corpora.responses import Scene, Scenes, Traits, traits_of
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
    task.sources.use(*task.sources.named)  # `sort_sounds` refuses what is no sound
    _add_language(task, corpus)
    rate = _commonest_rate(clean["train"])
    responses, noises = sort_sounds(others, request.rirs or (), request.noise or ())
    like, channels, usable = _array(task, request, responses, rate)
    _describe_origin(task, corpus, like, request.seed or 0)
    stretches = share_noise(noises)
    task.report.note(f"The noise comes from {len(noises)} recordings." if noises else "The noise is synthetic.")
    if like == "meeting":
        for name, rooms in _meeting_rooms(task, usable, channels, request.seed or 0).items():
            _add_meetings(task, name, clean[name], rooms, stretches[name], (rate, channels), request.seed or 0)
        return task
    scenes = _scenes(task, like, usable, channels, request.seed or 0)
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


def _array(task: Draft, request: Request, paths: list[Path], rate: int) -> tuple[str, int, list[Traits]]:
    """What to imitate, the number of channels, and the responses that have so many."""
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
        return like, channels, []
    if narrow := [own.response.path.name for own in responses if own.channels < channels]:
        task.report.note(f"{len(narrow)} responses with fewer than {channels} channels are not used: {some(narrow)}.")
    usable = [own for own in responses if own.channels >= channels]
    task.report.note(f"The rooms come from {len(usable)} measured responses.")
    return like, channels, usable


def _scenes(task: Draft, like: str, responses: list[Traits], channels: int, seed: int) -> Scenes:
    if not responses:
        return shoeboxes.meeting_rooms(channels, seed) if like == "reverb" else shoeboxes.living_rooms(seed)
    scenes, sentence = (measured.meeting_rooms if like == "reverb" else measured.living_rooms)(responses)
    task.report.note(sentence)
    return scenes


def _meeting_rooms(task: Draft, responses: list[Traits], channels: int, seed: int) -> dict[str, list[meetings.Room]]:
    if not responses:
        return shoeboxes.rooms_with_tables(channels, seed)
    rooms, sentence = meetings.measured_rooms(responses)
    task.report.note(sentence)
    return rooms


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


def _needs_copy(source: AudioSource, rate: int) -> bool:
    """Whether clean.scp cannot name the speech where it lies."""
    if len(source.parts) == 1 and not (source.is_segment or source.has_commands):
        with suppress(InputError):  # reported when the audio is made
            return (info := source.info()).rate != rate or info.channels > 1
    return True


def _add_utterance(
    task: Draft,
    name: str,
    own: Utterance,
    mixtures: dict[str, Mixture],
    rate: int,
    channels: int,
    seed: tuple[int, int],
) -> None:
    copy = _needs_copy(source := own.clean or own.audio, rate)
    talkers = list(dict.fromkeys(mixture.talker for mixture in mixtures.values()))
    kinds = [*mixtures, *(f"reverberated{number + 1}" for number in range(len(talkers))), *["clean"] * copy]
    arguments = source, tuple(mixtures.values()), rate, channels, seed, copy
    files = [
        AudioSource.from_files(path) for path in task.make(name, [f"{own.id}_{k}" for k in kinds], record, *arguments)
    ]
    for audio, (condition, mixture) in zip(files, mixtures.items(), strict=False):
        versions = audio, files[-1] if copy else source, files[len(mixtures) + talkers.index(mixture.talker)]
        task.sets[name].append(Utterance(f"{own.id}_{condition}", own.speaker, condition, own.words, *versions))


def _lengths(task: Draft, name: str, utterances: list[Utterance], rate: int) -> dict[str, int]:
    """In samples at `rate`, of the speech that can be read."""
    lengths = {}
    for own in utterances:
        with suppress(InputError):
            if (info := (own.clean or own.audio).info()).frames:
                lengths[own.id] = -(-info.frames * rate // info.rate)
    if unusable := {own.id for own in utterances} - lengths.keys():
        task.report.left_out(name, unusable, "with unusable audio")
    return lengths


def _add_meetings(
    task: Draft,
    name: str,
    utterances: list[Utterance],
    rooms: list[meetings.Room],
    noises: list[Stretch],
    form: tuple[int, int],
    seed: int,
) -> None:
    """`form` is the sample rate and the number of channels. The meetings take the rooms in turn."""
    rate, rng = form[0], np.random.default_rng([seed, seed_of(name)])
    lengths, by_speaker = _lengths(task, name, utterances, rate), dict[str, list[Utterance]]()
    for own in (own for own in utterances if own.id in lengths):
        by_speaker.setdefault(own.speaker, []).append(own)
    size = min(meetings.TALKERS, *(len(room.seats) for room in rooms))
    for number, talkers in enumerate(meetings.meetings_of(list(by_speaker.values()), size, rng) if lengths else ()):
        room, recording = rooms[number % len(rooms)], f"{name}_meeting{number + 1}"
        starts = meetings.take_turns([[lengths[own.id] for own in said] for said in talkers], rate, rng)
        sentences = {
            own: meetings.Sentence(source := own.clean or own.audio, room.seats[seat], start, _needs_copy(source, rate))
            for said, times, seat in zip(talkers, starts, rng.permutation(len(room.seats)), strict=False)
            for own, start in zip(said, times, strict=True)
        }
        length = max(sentence.start + lengths[own.id] for own, sentence in sentences.items()) + rate
        noise = noises[rng.integers(len(noises))] if noises else None
        copied = [own for own, sentence in sentences.items() if sentence.copy]
        arguments = tuple(sentences.values()), length, noise, *form, (seed, seed_of(recording))
        names = [recording, *(f"{own.id}_clean" for own in copied)]
        whole, *copies = task.make(name, names, meetings.record_meeting, *arguments)
        for own, (source, _, start, copy) in sentences.items():
            audio = AudioSource.from_files(whole, start=start / rate, end=(start + lengths[own.id]) / rate)
            clean = AudioSource.from_files(copies[copied.index(own)]) if copy else source
            condition = f"room{room.number}"
            task.sets[name].append(Utterance(own.id, own.speaker, condition, own.words, audio, clean, None, recording))


def _describe_origin(task: Draft, corpus: Path, like: str, seed: int) -> None:
    origin = corpus.name
    with suppress(OSError, ValueError, KeyError, TypeError):
        label = read_json(corpus / "corpus.json")
        origin = f"{label['corpus']} ({label['status']})"
    challenge = {"reverb": "REVERB's SimData", "chime2": "CHiME-2", "meeting": "meetings"}[like]
    task.report.note(f"This imitates {challenge} with the speech of {origin} and seed {seed}.", "unofficial")
