"""Track 2 of the second CHiME challenge: WSJ0's 5k task, binaural, in the noise of a living room at six SNRs."""

import re
from pathlib import Path

from farfield.corpora.draft import Draft, Request
from farfield.corpora.language import CMUDICT, CMUDICT_NAMES, add_language, named_dictionary, read_cmudict, wsj_models
from farfield.corpora.named import named_language
from farfield.corpora.report import Official, Part
from farfield.corpora.sources import AUDIO, Sources, lines_of
from farfield.corpora.wsj import for_scoring, read_dots
from farfield.errors import some
from farfield.formats.datadir import AudioSource, Utterance

OPTIONS = ("lm", "lexicon")

SNRS = {"m6dB": -6, "m3dB": -3, "0dB": 0, "3dB": 3, "6dB": 6, "9dB": 9}
FOLDERS = {"train": "si_tr_s", "dev": "si_dt_05", "eval": "si_et_05"}

_WSJ0 = "WSJ0 (LDC93S6A or LDC93S6B)"
DOTS = Part("WSJ0's transcripts", "01ic0200.dot", _WSJ0)
SPEECH = Part("WSJ0's training audio", "si_tr_s/01i/01ic0201.wv1", _WSJ0)
REVERBERATED = Part("the reverberated training audio", "reverberated/si_tr_s/.../01ic0201.wav", "LDC2017S10")

_ID = r"[0-9a-z]{8}"
_BELOW = r"(?:[^/]+/)*"
_SET = "|".join(FOLDERS.values())
_SNR = "|".join(SNRS).lower()
_UNUSED = re.compile(r";|11_2_1:.*/401/")
_INDICES = {"train": r"tr_s_wv1\.ndx", "eval": r"nvp/si_et_05\.ndx"}


def draft(request: Request) -> Draft:
    sources = Sources(request.paths)
    task = Draft(request.out, sources, rate=16000, channels=2)
    noisy, scaled = (
        sources.index(rf"{version}/({_SET})/{_BELOW}({_SNR})/{_BELOW}({_ID}){AUDIO}")
        for version in ("isolated", "scaled")
    )
    quiet = sources.index(rf"reverberated/(?:{_SET})/{_BELOW}({_ID}){AUDIO}")
    # CHiME's own paths end like those of a WSJ0 that has been converted to WAV. A converted file wins over its .wv1.
    own_versions = rf"/(?:isolated|scaled|reverberated|embedded)/(?:{_SET})/"
    clean = sources.index(rf"({_ID})\.wv1") | sources.index(rf"(?:{_SET})/\w{{3}}/({_ID}){AUDIO}", own_versions)
    dots = read_dots(sources, {key[:3] for _, _, key in noisy})
    if not dots and (noisy or not sources.first(r"\w{8}\.dot")):
        task.report.missing(DOTS, "so there is no text")
    conditions = {name.lower(): name for name in SNRS}
    for name, folder in FOLDERS.items():
        found = {(key, snr): path for (own, snr, key), path in noisy.items() if own == folder}
        if not found:
            part = Part(f"the noisy audio of {name}", f"isolated/{folder}/.../m6dB/.../*.wav", "LDC2017S10")
            task.report.missing(part, f"so there is no {name}")
        elif dots:
            task.report.left_out(name, {key for key, _ in found} - dots.keys(), "that no .dot file transcribes")
            _name_absent(task, name, {key for key, _ in found})
        for (key, snr), path in found.items():
            if key in dots:
                words = dots[key] if name == "train" else for_scoring(dots[key])
                dry = task.readable(clean[key,], key) if (key,) in clean else None
                wet = _source(quiet.get((key,)) or scaled.get((folder, snr, key)))
                labels = f"{key}_{conditions[snr]}", key[:3], conditions[snr]
                task.sets[name].append(Utterance(*labels, words, AudioSource.from_files(path), dry, wet))
    if not any(own.clean for own in task.sets["train"]) and (task.sets["train"] or not clean):
        task.report.missing(SPEECH, "so training does not start from clean speech")
    if not any(own.reverberated for own in task.sets["train"]) and (task.sets["train"] or not quiet):
        task.report.missing(REVERBERATED, "so train has no reverberated.scp")
    task.official = _official_sizes(task)
    named = named_language(request, sources, CMUDICT_NAMES)
    if not (dictionary := named_dictionary(task, named.lexicon) or read_cmudict(sources)):
        task.report.missing(CMUDICT, "so there is no lexicon")
    add_language(task, dictionary, wsj_models("tcb05cnp", "bcb05cnp", "bcb05onp"), named.lm)
    return task


def _source(path: Path | None) -> AudioSource | None:
    return AudioSource.from_files(path) if path else None


def _name_absent(task: Draft, name: str, found: set[str]) -> None:
    """WSJ0's index says what a partial copy lacks. Its entries for speaker 401 on disc 2 have no audio there."""
    if name in _INDICES and (path := task.sources.first(_INDICES[name])):
        entries = (
            re.search(rf"/({_ID})(?:\.wv1)?$", line.lower()) for line in lines_of(path) if not _UNUSED.match(line)
        )
        if absent := sorted({entry[1] for entry in entries if entry} - found):
            task.report.note(
                f"{name}: {len(absent)} sentences of {path.name} have no audio: {some(absent)}.", "partial"
            )


def _official_sizes(task: Draft) -> list[Official]:
    """The challenge's papers count 409 sentences in dev, while listings of its audio show WSJ0's 410."""
    dev = 410 if len({own.id[:8] for own in task.sets["dev"]}) > 409 else 409
    return [
        Official(("train",), "", 7138, 83),
        *(Official(("dev",), name, dev, 10) for name in SNRS),
        *(Official(("eval",), name, 330, 8, 5353) for name in SNRS),
    ]
