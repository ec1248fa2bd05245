"""The facts about a corpus that planning needs, checked once for each state of the corpus."""

import contextlib
from dataclasses import asdict
from pathlib import Path

from farfield.errors import InputError
from farfield.formats.atomic import read_json, write_json
from farfield.formats.corpus import (
    NEEDED_BY_SOME,
    SETS,
    CorpusReport,
    check_corpus,
    corpus_fingerprints,
    find_lang,
    find_lexicon,
)
from farfield.formats.sets import data_directories
from farfield.formats.survey import SetSummary
from farfield.recipe.schema import Recipe
from farfield.systems.planner import CorpusFacts

SYNTHETIC_RATE = 16000
LEXICON_BYTES_PER_WORD = 26
SYMBOL_BYTES_PER_WORD = 14


def corpus_facts(recipe: Recipe, cache: Path, remember: bool) -> tuple[CorpusFacts, list[str]]:
    """The facts, and the notes for the user. `cache` has the last check that found no fault.

    A fault in a set that every system is scored on stops the run here. Any other stops the system that needs its part.
    """
    if recipe.corpus is None:
        if recipe.synthesis is None:
            raise InputError("this recipe needs a corpus: give --corpus DIR, or `corpus` in the recipe")
        summary = SetSummary(0, 0, 0.0, SYNTHETIC_RATE, recipe.synthesis.channels, "each utterance", True, False, ())
        return CorpusFacts(None, {}, dict.fromkeys(SETS, summary)), []
    folder, fingerprints = Path(recipe.corpus).resolve(), {}
    lang = Path(recipe.lang) if recipe.lang else None
    with contextlib.suppress(InputError):  # the full check says more
        fingerprints = corpus_fingerprints(folder, lang, recipe.sets, strict=False)
    report = _checked(recipe, folder, lang, fingerprints, cache, remember)
    if not report.names or report.faults.keys() - set(NEEDED_BY_SOME):
        raise InputError("\n  ".join([f"the corpus {folder} cannot be used:", *report.problems]))
    notes = [f"Only systems that do without '{part}' can run. {own[0]}" for part, own in report.faults.items()]
    facts = CorpusFacts(
        folder=str(folder),
        fingerprints=fingerprints,
        sets={role: report.sets[name] for role, name in report.names.items() if role not in report.faults},
        names=report.names,
        lacking=report.lacking,
        faults=report.faults,
        ngrams=report.ngrams,
        training_words=report.training_words,
    )
    return facts, [*report.notes, *notes]


def _checked(
    recipe: Recipe, folder: Path, lang: Path | None, fingerprints: dict[str, str], cache: Path, remember: bool
) -> CorpusReport:
    audio, known = recipe.audio, read_json(cache) if cache.exists() else {}
    state = [
        str(folder),
        fingerprints,
        audio.model_dump(),
        recipe.sets.model_dump(mode="json"),
        data_directories(folder),
    ]
    if known.get("state") == state:
        sets = {name: SetSummary.from_json(value) for name, value in known["report"]["sets"].items()}
        return CorpusReport(**known["report"] | {"sets": sets, "names": dict(known["names"])})
    report = check_corpus(
        folder, sample_rate=audio.sample_rate, allow_commands=audio.allow_commands, lang=lang, sets=recipe.sets
    )
    if remember and report.names and not report.faults:
        write_json(cache, {"state": state, "report": asdict(report), "names": list(report.names.items())})
    return report


def lexicon_size(recipe: Recipe) -> int | None:
    """About how many words it has, from the size of its file."""
    corpus = Path(recipe.corpus) if recipe.corpus else None
    with contextlib.suppress(InputError, OSError):
        if lang := Path(recipe.lang) if recipe.lang else corpus and find_lang(corpus):
            return (lang / "words.txt").stat().st_size // SYMBOL_BYTES_PER_WORD
        if corpus:
            return find_lexicon(corpus).stat().st_size // LEXICON_BYTES_PER_WORD
    return None
