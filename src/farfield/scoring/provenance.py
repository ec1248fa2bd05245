"""Whether a corpus is an official one, as its corpus.json says, in the words that stand under every table."""

import json
from pathlib import Path
from typing import NamedTuple

from farfield.errors import InputError
from farfield.formats.text import read_text

FORMAT = 1
_TITLES = {"reverb": "REVERB", "chime2": "CHiME-2", "tidigits": "TIDIGITS", "librispeech": "LibriSpeech"}
_PHRASES = {
    "official": "the official {} corpus",
    "partial": "a partial copy of {}, not the whole official corpus",
    "regenerated": "a regenerated copy of {}, not the official corpus",
    "unofficial": "an unofficial version of {}, not the official corpus",
}
_SIMULATED = "a simulated corpus, not an official one"


class Provenance(NamedTuple):
    """`corpus` is its name in `farfield prepare`. `status` is `own` without a corpus.json, or `synthetic`."""

    status: str = "own"
    corpus: str = ""
    notes: tuple[str, ...] = ()

    def status_for(self, cited: str | None = None) -> str:
        """The status, as seen from a paper on the corpus `cited`."""
        return "other" if cited and self.status in _PHRASES and cited != self.corpus else self.status

    def standing(self, cited: str | None = None) -> str:
        """The former name of `status_for`."""
        return self.status_for(cited)

    def sentence(self, cited: str | None = None) -> str:
        paper = f"the official {_TITLES.get(cited, cited)} corpus" if cited else "an official corpus"
        if self.status not in _PHRASES:
            kind = "synthetic speech" if self.status == "synthetic" else "the user's own corpus"
            return f"Measured on {kind}, not on {paper}."
        title = _TITLES.get(self.corpus, self.corpus)
        phrase = _SIMULATED if self.corpus == "simulate" else _PHRASES[self.status].format(title)
        other = f" The paper used {paper}." if cited and cited != self.corpus else ""
        return f"Measured on {phrase}.{other}"


def read_provenance(folder: Path) -> Provenance:
    path = folder / "corpus.json"
    if not path.exists():
        return Provenance()
    remedy = "Prepare the corpus again, or delete the file to mark the corpus as your own."
    try:
        record = json.loads(read_text(path))
        version, status, corpus, notes = record["format"], record["status"], record["corpus"], record.get("notes", [])
        if version > FORMAT:
            raise InputError(f"{path} has format {version}, and this farfield reads up to {FORMAT}. Upgrade farfield.")
        if status not in _PHRASES or not isinstance(corpus, str) or not isinstance(notes, list):
            raise ValueError("its status, corpus or notes are of no known kind")
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is not what `farfield prepare` writes ({error!r}). {remedy}") from error
    return Provenance(status, corpus, tuple(map(str, notes)))
