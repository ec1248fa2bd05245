"""A manifest's text as the words of a corpus, and the language in which they are pronounced."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from farfield.corpora import espeak
from farfield.corpora.draft import Request
from farfield.corpora.manifests.entries import Entry
from farfield.corpora.report import Report
from farfield.errors import InputError
from farfield.formats.text import normalise
from farfield.scoring.normalisation import Normaliser

_UNSPACED = re.compile("[\u3040-\u30ff\u3400-\u4dbf\u4e00-\u9fff\U00020000-\U0002ffff]")
_CODES = {"en": "en-us", "english": "en-us", "zh": "cmn", "zh-cn": "cmn", "chinese": "cmn"}


def language_of(request: Request, entries: Sequence[Entry]) -> str | None:
    """The code that is given, or that most entries have. Text in Latin letters is otherwise taken as English."""
    named = Counter(own.language for own in entries if own.language).most_common(1)
    if code := (request.language or (named[0][0] if named else "")).lower().replace("_", "-"):
        return _CODES.get(code, code)
    letters = [letter for own in entries[:200] for letter in own.text if letter.isalpha()]
    latin = sum(unicodedata.name(letter, "").startswith("LATIN") for letter in letters)
    return "en-us" if 2 * latin >= len(letters) else None


def voice_of(request: Request, language: str | None, report: Report) -> str | None:
    """eSpeak's voice for the language, or None for letters."""
    if request.letters:
        return None
    for voice in dict.fromkeys([language, language.partition("-")[0]]) if language else ():
        try:
            espeak.phones_of([], voice)
        except InputError:
            continue
        return voice
    if request.language:
        raise InputError(
            f"--language {request.language}: eSpeak NG has no such voice. Give a code such as de, or add --letters."
        )
    cause = f"eSpeak NG does not speak '{language}'" if language else "The text is not in Latin letters"
    report.note(f"{cause}, so letters serve as phones. Name a language with --language to use eSpeak NG.")
    return None


def words_of(
    entries: Sequence[Entry], request: Request, language: str | None, upper: bool, report: Report
) -> dict[str, tuple[str, ...]]:
    """Each entry's words, spelled by the rules `spoken`, with which a run also compares pretrained recognisers."""
    written = {own.id: tuple(normalise(own.text).replace("\0", " ").split()) for own in entries}
    if request.keep_text:
        return written
    normaliser = Normaliser("spoken", (language or "none").partition("-")[0].replace("cmn", "zh"), upper)
    texts = {key: " ".join(normaliser.words([own.strip("()") for own in words])) for key, words in written.items()}
    spelled = {key: tuple(normalise(_UNSPACED.sub(r" \g<0> ", text)).split()) for key, text in texts.items()}
    if changed := [key for key, words in spelled.items() if words != written[key]]:
        example = max(changed[:200], key=lambda key: bool(re.search(r"\d", " ".join(written[key]))))
        before, after = (" ".join(own[example])[:70] for own in (written, spelled))
        report.note(f"The text of {len(changed)} utterances is normalised: for example, '{before}' becomes '{after}'.")
    if any(map(_UNSPACED.search, texts.values())):
        report.note("Each Chinese or Japanese character counts as a word.")
    return spelled
