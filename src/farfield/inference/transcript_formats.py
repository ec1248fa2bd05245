"""What a system heard, and the forms in which `farfield transcribe` writes it."""

import json
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from farfield.formats.ctm import Ctm, CtmWord, ctm_words, format_ctm
from farfield.formats.text import format_table
from farfield.formats.turns import Turn, format_seglst, format_stm

FORMATS = ("text", "ctm", "segments", "srt", "json", "stm", "seglst")
LINE = 42  # characters in each of a subtitle's two lines
LONGEST_SUBTITLE = 7.0  # seconds
SUBTITLE_PAUSE = 1.0  # seconds without a word that always end a subtitle


class Segment(NamedTuple):
    """A part of a recording that was heard as one utterance. All times count from the start of the recording."""

    start: float
    end: float
    words: tuple[CtmWord, ...]

    @property
    def text(self) -> str:
        return _text(self.words)


@dataclass(frozen=True)
class Transcription:
    """`ctm` has every recording, even one in which nothing was heard. `notes` say what was left out or changed.

    `segments` has the same words, grouped into the stretches of speech that were found.
    `turns` has them with their speakers, and with times that count from the start of the audio file.
    """

    ctm: Ctm
    notes: list[str]
    segments: dict[str, list[Segment]] = field(default_factory=dict)
    turns: list[Turn] = field(default_factory=list)

    @property
    def text(self) -> dict[str, str]:
        return {key: " ".join(words) for key, words in ctm_words(self.ctm).items()}


def format_of(out: Path | None, default: str = "text") -> str:
    """The format that a file's extension names, or its whole name as in `data/segments`."""
    name = out.name.lower().replace(".seglst.json", ".seglst").rpartition(".")[2] if out else ""
    return name if name in FORMATS else default


def format_transcription(result: Transcription, form: str) -> str:
    """Subtitles are for one recording."""
    if form == "srt":
        return format_srt([segment for segments in result.segments.values() for segment in segments])
    if form in ("stm", "seglst"):
        return format_stm(result.turns) if form == "stm" else format_seglst(result.turns)
    if form == "segments":
        return "".join(
            f"{key}-{number:05d} {key} {segment.start:.2f} {segment.end:.2f}\n"
            for key, segments in result.segments.items()
            for number, segment in enumerate(segments, 1)
        )
    if form == "json":
        recordings = [
            {"id": key, "text": text, "segments": [_plain(segment) for segment in result.segments[key]]}
            for key, text in result.text.items()
        ]
        return json.dumps({"recordings": recordings, "notes": result.notes}, ensure_ascii=False, indent=1) + "\n"
    return format_ctm(result.ctm) if form == "ctm" else format_table(result.text)


def _text(words: Sequence[CtmWord]) -> str:
    return " ".join(word.word for word in words)


def _end(word: CtmWord) -> float:
    return word.start + word.duration


def _plain(segment: Segment) -> dict[str, object]:
    words = [
        {
            "word": word.word,
            "start": round(word.start, 3),
            "end": round(_end(word), 3),
            "confidence": None if word.confidence is None else round(word.confidence, 4),
        }
        for word in segment.words
    ]
    return {"start": round(segment.start, 3), "end": round(segment.end, 3), "text": segment.text, "words": words}


def format_srt(segments: Sequence[Segment]) -> str:
    subtitles = [words for segment in segments for words in _subtitles(segment.words)]
    entries = []
    for number, words in enumerate(subtitles, 1):
        end = max(_end(words[-1]), words[0].start + 0.01)
        end = min(end, subtitles[number][0].start) if number < len(subtitles) else end
        # Players take these for markup, and SRT has no way to escape them.
        text = "\n".join(_lines(words)).translate(str.maketrans("<>{}", "‹›()"))
        entries.append(f"{number}\n{_clock(words[0].start)} --> {_clock(end)}\n{text}\n\n")
    return "".join(entries)


def _lines(words: Sequence[CtmWord]) -> list[str]:
    return textwrap.wrap(_text(words), LINE, break_long_words=False, break_on_hyphens=False)


def _subtitles(words: Sequence[CtmWord]) -> Iterator[Sequence[CtmWord]]:
    """Words that do not fit one subtitle are split at their longest pause, or else near their middle."""
    if not words:
        return
    pauses = {index: words[index].start - _end(words[index - 1]) for index in range(1, len(words))}
    fits = _end(words[-1]) - words[0].start <= LONGEST_SUBTITLE and len(_lines(words)) <= 2
    if not pauses or (fits and max(pauses.values()) < SUBTITLE_PAUSE):
        yield words
        return
    cut = max(pauses, key=lambda index: pauses[index] - 0.3 * abs(index / len(words) - 0.5))
    yield from _subtitles(words[:cut])
    yield from _subtitles(words[cut:])


def _clock(seconds: float) -> str:
    minutes, milliseconds = divmod(round(1000 * seconds), 60_000)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{milliseconds // 1000:02d},{milliseconds % 1000:03d}"
