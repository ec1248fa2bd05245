"""The REVERB challenge of 2014: WSJCAM0 in measured rooms (SimData), and MC-WSJ-AV's meeting room (RealData)."""

from pathlib import Path
from typing import NamedTuple

from farfield.corpora.draft import Draft, Request
from farfield.corpora.language import (
    CMUDICT,
    CMUDICT_NAMES,
    PACKED,
    add_language,
    named_dictionary,
    read_cmudict,
    read_dictionary,
    wsj_models,
)
from farfield.corpora.named import named_language
from farfield.corpora.report import Official, Part
from farfield.corpora.reverb_generator import RATE, Setting, generate, simulated_setting, training_setting
from farfield.corpora.reverb_lists import DISTANCES, REAL, SIMULATED, Lists
from farfield.corpora.sources import AUDIO, Sources
from farfield.corpora.wsj import for_scoring, read_dots, read_labels
from farfield.errors import InputError, some
from farfield.formats.datadir import AudioSource, Utterance
from farfield.formats.lexicon import Lexicon

OPTIONS = ("channels", "lm", "lexicon")

_SITE = "reverb2014.audiolabs-erlangen.de"
SPEECH = Part("WSJCAM0's audio", "si_tr/c02/c02c0202.wv1", "LDC95S24")
DOTS = Part("WSJCAM0's transcripts", "si_tr.dot and c31c0200.dot", "LDC95S24")
RECORDINGS = Part("MC-WSJ-AV's audio", "AMI_WSJ17-Array1-8_T7c020r.wav or .flac", "LDC2014S03")
LABELS = Part("MC-WSJ-AV's transcripts", "mlf/WSJ.mlf", "LDC2014S03")
BEEP = Part("BEEP", "beep-1.0", "OpenSLR (resource 14)")
BEEP_NAME = rf"beep(?:-1\.0)?(?:\.txt)?{PACKED}"
MODELS = wsj_models("tcb05cnp", "bcb05cnp", "bcb05onp")
_TRAINING = f"reverb_tools_for_Generate_mcTrainData.tgz at {_SITE}"
_TESTING = f"reverb_tools_for_Generate_SimData.tgz at {_SITE}"
_TEST_TOOLS = Part("the test rooms", "RIR_SimRoom1_near_AnglA.wav and Noise_SimRoom1_1.wav", _TESTING)
TOOLS = {
    "train": Part("the training rooms", "RIR_SmallRoom1_near_AnglA.wav and Noise_SmallRoom1_1.wav", _TRAINING),
    "dev": _TEST_TOOLS,
    "eval": _TEST_TOOLS,
}
LISTS = {
    "train": Part("the training list", "audio_si_tr.lst or si_tr.dot", _TRAINING),
    "dev": Part("dev's task files", "RealData_dt_for_8ch_far_room1_A", f"REVERB_TOOLS_FOR_ASR_ver2.0.tgz at {_SITE}"),
    "eval": Part("eval's task files", "RealData_et_for_8ch_far_room1_A", f"taskFiles_et.tgz at {_SITE}"),
}

# Utterances and words of SimData's three rooms, then of RealData near and far.
_SIZES = {
    "dev": ([(248, 4068), (247, 4057), (247, 4044)], [(90, 1603), (89, 1463)]),
    "eval": ([(363, 5903), (363, 6221), (362, 5862)], [(186, 3131), (186, 2962)]),
}


class Version(NamedTuple):
    """One simulated recording of an utterance: its condition, its folder in the distribution, and how it is made."""

    condition: str
    folder: str
    setting: Setting


class Parts:
    """Whatever the sources hold of the corpus."""

    def __init__(self, sources: Sources) -> None:
        self.lists = Lists(sources)
        self.simulated = sources.index(rf"(mc_train|near_test|far_test)/(?:.*/)?({SIMULATED})_ch(\d){AUDIO}")
        # Only the head-mounted microphone is clean. It is also that of si_et_2, though filed as the secondary one.
        self.clean = {
            **sources.index(rf"({SIMULATED})\.wv1"),
            **sources.index(rf"si_\w+/\w+/({SIMULATED}){AUDIO}", unless="/secondary_microphone/(?!si_et_2/)"),
        }
        self.real = sources.index(rf"({REAL}){AUDIO}", unless="/audio/(?:move|olap)/")
        self.tools = sources.index(r"((?:rir|noise)_\w*room\d_\w+)\.(?:wav|flac)")
        found = {key for (key,) in self.clean} | {key for _, key, _ in self.simulated}
        self.dots = read_dots(sources, {key[:3] for key in found})
        self.labels = read_labels(sources)
        self.unlisted_training = sorted(key for key in found if key < "c3")


def draft(request: Request) -> Draft:
    if request.channels not in (None, 1, 2, 8):
        raise InputError(f"--channels {request.channels}: REVERB's tasks have 1, 2 or 8 channels.")
    sources = Sources(request.paths)
    parts = Parts(sources)
    # Without --channels, the most channels at which no set loses a tenth of its utterances.
    fewest = _draft_task(request.out, sources, parts, request.channels or 1)
    tasks = (_draft_task(request.out, sources, parts, count) for count in (() if request.channels else (8, 2)))
    enough = (own for own in tasks if all(len(own.sets[name]) >= 0.9 * len(fewest.sets[name]) for name in own.sets))
    task = next(enough, fewest)
    if not task.empty_sets:
        task.report.note(f"This is the {task.channels}-channel task.")
    named = named_language(request, sources, [BEEP_NAME, *CMUDICT_NAMES])
    if named.lexicon:
        add_language(task, named_dictionary(task, named.lexicon), MODELS, named.lm)
    else:
        _add_language(task, named.lm)
    return task


def _draft_task(out: Path, sources: Sources, parts: Parts, channels: int) -> Draft:
    task = Draft(out, sources, official=official_sizes(), rate=RATE, channels=channels)
    if not (ids := parts.lists.training()):
        task.report.missing(LISTS["train"], "so training takes every sentence that is found")
    training = {
        key: [Version("", "mc_train", training_setting(position))]
        for position, key in enumerate(ids or parts.unlisted_training)
    }
    _add_simulated(task, parts, "train", training, channels)
    for name, part in {"dev": "dt", "eval": "et"}.items():
        testing = {
            key: [
                Version(f"sim_room{room}_{d}", f"{d}_test", simulated_setting(part, room, d, turn)) for d in DISTANCES
            ]
            for key, room, turn in parts.lists.simulated(part)
        }
        if not testing:
            task.report.missing(LISTS[name], f"so {name} lacks the conditions that they list")
        _add_simulated(task, parts, name, testing, channels)
        _add_real(task, parts, name, part, channels)
    return task


def _add_simulated(task: Draft, parts: Parts, name: str, wanted: dict[str, list[Version]], channels: int) -> None:
    """Use the distributed audio, unless more of the set can be generated. The two are never mixed."""
    shipped = {
        (key, own): [parts.simulated[own.folder, key, str(number)] for number in range(1, channels + 1)]
        for key, versions in wanted.items()
        for own in versions
        if all((own.folder, key, str(number)) in parts.simulated for number in range(1, channels + 1))
    }
    needed = {tool for versions in wanted.values() for own in versions for tool in own.setting[:2]}
    lacking = {tool for tool in needed if (tool.lower(),) not in parts.tools}
    possible = {
        key: [own for own in versions if lacking.isdisjoint(own.setting[:2])]
        for key, versions in wanted.items()
        if (key,) in parts.clean
    }
    clean = {key: task.readable(parts.clean[key,], key) for key, _ in shipped if (key,) in parts.clean}
    audio = shipped
    if sum(map(len, possible.values())) > len(shipped):
        audio, clean = _plan_generation(task, parts, name, possible, channels)
        sentence = f"{name}: the simulated audio was generated here, by the organisers' procedure."
        task.report.note(sentence, "official" if name == "train" else "regenerated")
    absent = {key for key, versions in wanted.items() if any((key, own) not in audio for own in versions)}
    incomplete = bool(absent) or not (wanted or parts.simulated)
    has_speech = bool(possible) if wanted else bool(parts.clean)
    if not has_speech and (incomplete or name == "train"):
        task.report.missing(SPEECH, f"so {name} has no clean speech, and none of its audio can be generated")
    if incomplete and (lacking or not parts.tools):
        without = f"without {some(sorted(lacking))} " if len(lacking) < len(needed) else ""
        task.report.missing(TOOLS[name], f"so {without}the simulated audio that {name} lacks cannot be generated")
    task.report.left_out(name, absent, f"sentences whose simulated audio is not there on {channels} channels")
    if not parts.dots:
        task.report.missing(DOTS, "so there is no text for training or SimData")
    else:
        task.report.left_out(name, {key for key, _ in audio} - parts.dots.keys(), "that no .dot file transcribes")
    for (key, own), files in audio.items():
        if key in parts.dots:
            words = parts.dots[key] if name == "train" else for_scoring(parts.dots[key])
            source = AudioSource.from_files(*files)
            task.sets[name].append(Utterance(_id(key, own), key[:3], own.condition, words, source, clean.get(key)))


def _id(key: str, version: Version) -> str:
    return f"{key}_{version.condition}" if version.condition else key


def _plan_generation(
    task: Draft, parts: Parts, name: str, possible: dict[str, list[Version]], channels: int
) -> tuple[dict[tuple[str, Version], list[Path]], dict[str, AudioSource]]:
    audio: dict[tuple[str, Version], list[Path]] = {}
    clean = {}
    for key, versions in possible.items():
        names = [f"{_id(key, own)}_ch{number}" for own in versions for number in range(1, channels + 1)]
        settings = tuple(
            (parts.tools[response.lower(),], parts.tools[noise.lower(),], reference)
            for response, noise, reference in (own.setting for own in versions)
        )
        first, *files = task.make(name, [f"{key}_clean", *names], generate, parts.clean[key,], settings, channels)
        clean[key] = AudioSource.from_files(first)
        audio |= {(key, own): files[n * channels : (n + 1) * channels] for n, own in enumerate(versions)}
    return audio, clean


def _add_real(task: Draft, parts: Parts, name: str, part: str, channels: int) -> None:
    for own, found in ((RECORDINGS, parts.real), (LABELS, parts.labels)):
        if not found:
            task.report.missing(own, "so there is no RealData")
    for distance in DISTANCES:
        condition = f"real_room1_{distance}"
        rows, listed = parts.lists.real(part, distance, channels)
        if not rows:
            task.report.missing(LISTS[name], f"so {name} lacks the conditions that they list")
        if not (parts.real and parts.labels):
            continue
        if not listed:
            task.report.missing(LISTS[name], "so RealData's microphones after the first are taken in rising order")
        whole = {key for key, names in rows.items() if all((own,) in parts.real for own in names)}
        task.report.left_out(f"{name} {condition}", rows.keys() - whole, f"that are not there on {channels} channels")
        task.report.left_out(f"{name} {condition}", whole - parts.labels.keys(), "that no WSJ.mlf transcribes")
        for key in sorted(whole & parts.labels.keys()):
            source = AudioSource.from_files(*(parts.real[own,] for own in rows[key]))
            words = for_scoring(parts.labels[key])
            task.sets[name].append(Utterance(f"{key}_{condition}", key[:-5], condition, words, source))


def _add_language(task: Draft, lm: Path | None) -> None:
    """BEEP's British pronunciations, and for a word that it lacks CMUdict's first, without stress."""
    beep, cmudict = (
        read_dictionary(task.sources.first(BEEP_NAME)),
        read_cmudict(task.sources),
    )
    if "--DASH" in beep:
        beep.setdefault("-DASH", beep["--DASH"])
    if not beep:
        task.report.missing(BEEP, "so the pronunciations cannot be British")
    dictionary: Lexicon = {word: [tuple(phone.rstrip("012") for phone in own[0])] for word, own in cmudict.items()}
    unknown = add_language(task, dictionary | beep, MODELS, lm)
    if not cmudict and (unknown or not beep):
        task.report.missing(CMUDICT, "so words outside BEEP have no pronunciation")


def official_sizes() -> list[Official]:
    rows = [Official(("train",), "", 7861, 92)]
    for name, (rooms, real) in _SIZES.items():
        for room, (count, words) in enumerate(rooms, 1):
            rows += [Official((name,), f"sim_room{room}_{d}", count, None, words) for d in DISTANCES]
        rows += [Official((name,), f"real_room1_{d}", n, None, w) for d, (n, w) in zip(DISTANCES, real, strict=True)]
    return rows
