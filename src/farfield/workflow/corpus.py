"""The facts about a corpus that planning needs, checked once for each state of the corpus."""

import contextlib
from pathlib import Path

from farfield.errors import InputError
from farfield.formats.atomic import read_json, write_json
from farfield.formats.corpus import SETS, check_corpus, corpus_fingerprints
from farfield.formats.survey import SetSummary
from farfield.recipe.schema import Recipe
from farfield.systems.planner import CorpusFacts

SYNTHETIC_RATE = 16000


def corpus_facts(recipe: Recipe, cache: Path, remember: bool) -> tuple[CorpusFacts, list[str]]:
    """The facts, and the notes for the user. `cache` has the last check that found no problem."""
    if recipe.corpus is None:
        if recipe.synthesis is None:
            raise InputError("this recipe needs a corpus: give --corpus DIR, or `corpus` in the recipe")
        summary = SetSummary(0, 0, 0.0, SYNTHETIC_RATE, recipe.synthesis.channels, "each utterance", True, False, ())
        return CorpusFacts(None, {}, dict.fromkeys(SETS, summary)), []
    folder, fingerprints = Path(recipe.corpus).resolve(), None
    lang = Path(recipe.lang) if recipe.lang else None
    with contextlib.suppress(InputError):  # the full check says more
        fingerprints = corpus_fingerprints(folder, lang)
    state = [str(folder), fingerprints, recipe.audio.model_dump()]
    known = read_json(cache) if cache.exists() else {}
    if known.get("state") != state:
        audio = recipe.audio
        report = check_corpus(folder, sample_rate=audio.sample_rate, allow_commands=audio.allow_commands, lang=lang)
        if report.problems:
            raise InputError("\n  ".join([f"the corpus {folder} cannot be used:", *report.problems]))
        known = {"state": state, "notes": report.notes, "sets": {name: s.to_json() for name, s in report.sets.items()}}
        if remember:
            write_json(cache, known)
    sets = {name: SetSummary.from_json(value) for name, value in known["sets"].items()}
    return CorpusFacts(str(folder), fingerprints or corpus_fingerprints(folder, lang), sets), known["notes"]
