"""Jobs of the recognisers that farfield does not train, named FRONTEND.RECOGNISER[.PASS...]."""

import math
from pathlib import Path
from typing import Any, NamedTuple

from farfield.errors import InputError, suggestion
from farfield.formats.digest import file_digest
from farfield.formats.kaldi.lang_dir import GRAMMAR
from farfield.jobs.job import Job
from farfield.pretrained import hub
from farfield.pretrained.settings import RecogniserSettings
from farfield.recipe.names import names_a_recogniser
from farfield.systems import speech
from farfield.systems.planner import Planner, once
from farfield.systems.recogniser import Recogniser, lacking_audio

PASSES = ((), ("lm",), ("lm", "mbr"))
PART_SECONDS, MOST_PARTS = 1200, 100
"""A set is split by its length and not by `shards`, since loading a model takes as long as decoding a minute."""


class Name(NamedTuple):
    frontend: str
    recogniser: str
    passes: tuple[str, ...] = ()

    def __str__(self) -> str:
        return ".".join([self.frontend, self.recogniser, *self.passes])


class Pretrained(Recogniser):
    stages = ("score_words", "score_ctc")
    transcriber = "farfield.inference.pretrained:transcribe"

    def claims_name(self) -> bool:
        return names_a_recogniser(self.name.split(".")[1:], self.plan.recipe)

    @property
    def _parts(self) -> Name:
        frontend, recogniser, *passes = self.name.split(".")
        if frontend not in (known := self.plan.recipe.frontends):
            raise InputError(f"{self.name}: unknown front end '{frontend}'. {suggestion(frontend, known)}")
        if tuple(passes) not in PASSES:
            raise InputError(
                f"{self.name}: the passes of a pretrained CTC model are lm and then mbr, as in "
                f"{frontend}.wav2vec2.lm.mbr. Other recognisers have none."
            )
        return Name(frontend, recogniser, tuple(passes))

    def scored(self) -> Job:
        return _score(self.plan, self._parts)

    def obstacle(self) -> str | None:
        plan, name = self.plan, self._parts
        if name.passes and (reason := self.lacking_part("lexicon", *(() if _has_lm(plan) else ("train",)))):
            return reason
        if plan.recipe.recognisers[name.recogniser].folder:
            return None
        return lacking_audio(self.plan, name.frontend, plan.scored_sets)

    def lacks_extra(self) -> bool:
        return bool(self.plan.recipe.recognisers[self._parts.recogniser].model) and not hub.is_installed()


def _has_lm(plan: Planner) -> bool:
    """Otherwise one is estimated from the training text."""
    given = speech.given_lang(plan)
    return bool(plan.corpus.fingerprints.get("lm") or (given and (given / GRAMMAR).exists()))


@once
def _version(plan: Planner, recogniser: str) -> hub.Version | None:
    settings = plan.recipe.recognisers[recogniser]
    try:
        return hub.find_version(settings.model, settings.revision) if settings.model else None
    except InputError as error:
        raise InputError(f"recognisers.{recogniser}: {error}") from error


@once
def _decoding(plan: Planner, recogniser: str) -> tuple[str, dict[str, Any]]:
    """The stage that hears the speech, and its settings."""
    settings, version = plan.recipe.recognisers[recogniser], _version(plan, recogniser)
    if not version:
        from farfield.pretrained.user import code_fingerprint

        code = settings.model_copy(update={"trained_on": ""})
        return "own_words", {"recogniser": code, "fingerprint": code_fingerprint(settings)}
    inference = settings.inference
    if inference.device == "auto":
        inference = inference.model_copy(update={"device": plan.recipe.device})
    model = {"model": settings.model, "revision": version.revision, "inference": inference}
    return (
        ("ctc_posteriors", model)
        if version.kind == "ctc"
        else ("whisper_decode", {**model, "whisper": settings.whisper})
    )


def _given(plan: Planner, name: Name, subset: str, settings: RecogniserSettings) -> Job:
    from farfield.pretrained.user import find_hypotheses

    path = find_hypotheses(Path(str(settings.folder)), name.frontend, plan.set_name(subset))
    own = {"hypotheses": str(path), "fingerprint": file_digest(path, f"recognisers.{name.recogniser}.folder")}
    return plan.job("given_words", f"{name}/{plan.set_name(subset)}", own, data=speech.data(plan, subset))


@once
def words(plan: Planner, name: Name, subset: str) -> list[Job]:
    """The jobs that leave what the recogniser itself heard in a set. `name` has no passes."""
    settings, frontend = plan.recipe.recognisers[name.recogniser], plan.recipe.frontends[name.frontend]
    if settings.folder:
        return [_given(plan, name, subset, settings)]
    speech.check_audio(plan, name.frontend, subset)
    stage, own = _decoding(plan, name.recogniser)
    parts = min(MOST_PARTS, max(1, math.floor(plan.corpus.sets[subset].seconds / PART_SECONDS)))
    shards = () if frontend.trivial else plan.shards_of(subset)
    audio = [speech.audio(plan, name.frontend, subset, shard) for shard in shards]
    return [
        plan.job(
            stage,
            f"{name}/{plan.set_name(subset)}/part{part}",
            {**own, "source": frontend.source, "rate": plan.rate, "shard": [part, parts]},
            data=speech.data(plan, subset),
            audio=audio,
        )
        for part in range(1, parts + 1)
    ]


@once
def lattices(plan: Planner, name: Name, subset: str) -> list[Job]:
    """`name` has no passes."""
    inputs = {"lang": speech.lang(plan), "grammar": speech.grammar(plan, "main")}
    return [
        plan.job("ctc_decode", own.name, {"search": plan.recipe.passes.lm.search}, posteriors=own, **inputs)
        for own in words(plan, name, subset)
    ]


@once
def _score(plan: Planner, name: Name) -> Job:
    own, version = plan.recipe.recognisers[name.recogniser], _version(plan, name.recogniser)
    plain, sets = name._replace(passes=()), plan.scored_sets
    settings = {
        **plan.set_settings,
        "normalisation": plan.recipe.normalisation,
        "runs_on": "transformers" if version else "own",
        "trained_on": f"{name.recogniser} was trained on {own.trained_on}" if own.trained_on else None,
    }
    inputs: dict[str, Job | list[Job]] = {f"{subset}_data": speech.data(plan, subset) for subset in sets}
    if not name.passes:
        inputs |= {f"{subset}_words": words(plan, plain, subset) for subset in sets}
        return plan.job("score_words", str(name), settings, **inputs)
    if not version or version.kind != "ctc":
        raise InputError(f"{name}: the pass lm searches the posteriors of a CTC model, and {name.recogniser} is none")
    plan.need("lexicon", name)
    inputs |= {f"{subset}_lattices": lattices(plan, plain, subset) for subset in sets}
    if "mbr" not in name.passes:
        return plan.job("score_ctc", str(name), {**settings, "scoring": plan.recipe.passes.lm.scoring}, **inputs)
    before = _score(plan, name._replace(passes=("lm",)))
    return plan.job("score_ctc", str(name), {**settings, "pass": "mbr"}, before=before, **inputs)
