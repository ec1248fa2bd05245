"""The dictionary and the LM among the files that the user names, known by their content."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from farfield.corpora.draft import Request
from farfield.corpora.sources import Sources
from farfield.errors import InputError
from farfield.formats.audio_folder import AUDIO_SUFFIXES
from farfield.formats.lexicon import read_lexicon
from farfield.formats.notes import collected_notes
from farfield.formats.text import read_verbatim

LM_NAME = re.compile(r"\.arpa\b")
DICTIONARY_NAME = re.compile(r"lexicon|dictionary|cmudict|\.(dict?|lex)\b")
_ARPA = re.compile(r"^\s*\\data\\\s*$", re.MULTILINE | re.IGNORECASE)
_TIMED_OR_JSON = re.compile(r'\s*\[?\s*\{\s*"|[^\n]*\.(wav|flac|mp3)\b')


class Language(NamedTuple):
    lexicon: Path | None
    lm: Path | None


def named_language(request: Request, sources: Sources, usual: Sequence[str] = ()) -> Language:
    """The files of --lexicon and --lm, or else those among the named sources that nothing has used yet.

    A dictionary whose name matches one of the `usual` patterns is left for the caller to find.
    """
    found = {"dictionary": request.lexicon, "language model": request.lm}
    for path in sources.unused:
        if any(re.fullmatch(pattern, path.name.lower()) for pattern in usual) or not (kind := _kind_of(path)):
            continue
        if (other := found[kind]) and not (other.exists() and other.samefile(path)):
            raise InputError(f"{other} and {path} are both given as the {kind}. Leave one of them out.")
        found[kind] = path
        sources.use(path)
    return Language(*found.values())


def _kind_of(path: Path) -> str | None:
    name = path.name.lower()
    if path.suffix.lower() in AUDIO_SUFFIXES:
        return None
    if LM_NAME.search(name):
        return "language model"
    if DICTIONARY_NAME.search(name):
        return "dictionary"
    try:
        with collected_notes():
            head = read_verbatim(path)[: 1 << 20]
            if _ARPA.search(head):
                return "language model"
            return "dictionary" if not _TIMED_OR_JSON.match(head) and _is_dictionary(path) else None
    except InputError:
        return None


def _is_dictionary(path: Path) -> bool:
    """Words are followed by a few short symbols that recur. In transcripts, ids with digits are followed by words."""
    lexicon = read_lexicon(path)
    phones = Counter(phone for forms in lexicon.values() for own in forms for phone in own)
    short = sum(count for phone, count in phones.items() if len(phone) <= 3)
    worded = sum(not re.search(r"[\d,;|]", word) for word in lexicon)
    return short > 0.9 * phones.total() and worded > 0.8 * len(lexicon)
