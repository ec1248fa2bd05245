"""Jobs from the corpus to features and grammars."""

from dataclasses import replace
from pathlib import Path

from farfield.errors import InputError
from farfield.formats.activity import RTTM
from farfield.formats.corpus import find_lang
from farfield.formats.digest import file_digest
from farfield.formats.kaldi.lang_dir import GRAMMAR, check_lang, lang_digest
from farfield.formats.paths import find_entry
from farfield.jobs.job import Job
from farfield.systems.planner import Planner, once

# To estimate the size of an LM that planning has not read.
BYTES_PER_NGRAM = {".arpa": 21, ".fst": 20, ".gz": 6, ".z": 7}
NEW_NGRAMS_PER_WORD = 0.7


@once
def synthetic(plan: Planner) -> Job | None:
    return None if plan.corpus.folder else plan.job("synthesise", "", {"synthesis": plan.recipe.synthesis})


def _from_corpus(plan: Planner, part: str) -> dict[str, str | None]:
    plan.need(part)
    return {"corpus": plan.corpus.folder, "fingerprint": plan.corpus.fingerprints.get(part)}


@once
def data(plan: Planner, subset: str) -> Job:
    """Here and in all planning, `subset` is the role of a set."""
    return plan.job("data", plan.set_name(subset), _from_corpus(plan, subset), corpus=synthetic(plan))


@once
def given_lang(plan: Planner) -> Path | None:
    """The recipe's lang directory, or that of a corpus without a lexicon."""
    if plan.recipe.lang:
        check_lang(Path(plan.recipe.lang))
        return Path(plan.recipe.lang)
    return find_lang(Path(plan.corpus.folder)) if plan.corpus.folder else None


@once
def lang(plan: Planner) -> Job:
    plan.need("lexicon")
    if given := given_lang(plan):
        return plan.job("lang", "", {"lang": str(given), "fingerprint": lang_digest(given)})
    return plan.job("lang", "", _from_corpus(plan, "lexicon"), corpus=synthetic(plan))


@once
def grammar(plan: Planner, name: str) -> Job:
    """`main` decodes, `weak` makes denominator lattices, and `large` rescores."""
    rescore, given = plan.recipe.passes.rescore, given_lang(plan)
    if name == "main" and given and (given / GRAMMAR).exists():
        settings = {"fst": str(given / GRAMMAR), "fingerprint": file_digest(given / GRAMMAR, "lang")}
        return replace(plan.job("grammar", name, settings, lang=lang(plan)), ngrams=_ngrams_in(given / GRAMMAR))
    if name == "main" and (synthetic(plan) or "lm" in plan.corpus.faults or plan.corpus.fingerprints["lm"]):
        job = plan.job("grammar", name, _from_corpus(plan, "lm"), lang=lang(plan), corpus=synthetic(plan))
        return replace(job, ngrams=plan.corpus.ngrams)
    if name == "large" and rescore.lm:
        settings = {"arpa": rescore.lm, "fingerprint": file_digest(Path(rescore.lm), "passes.rescore.lm")}
        return replace(plan.job("grammar", name, settings, lang=lang(plan)), ngrams=_ngrams_in(Path(rescore.lm)))
    order = {"main": plan.recipe.lm.order, "weak": 1, "large": rescore.order}[name]
    job = plan.job("grammar", name, {"order": order}, lang=lang(plan), data=data(plan, "train"))
    return replace(job, ngrams=int(NEW_NGRAMS_PER_WORD * plan.corpus.training_words * (order - 1)))


def _ngrams_in(path: Path) -> int:
    return path.stat().st_size // BYTES_PER_NGRAM.get(path.suffix.lower(), BYTES_PER_NGRAM[".arpa"])


def has_audio(plan: Planner, source: str, subset: str = "train") -> bool:
    plan.need(subset)
    summary = plan.corpus.sets[subset]
    return {"distant": True, "clean": summary.has_clean, "reverberated": summary.has_reverberated}[source]


def check_audio(plan: Planner, frontend: str, subset: str) -> None:
    plan.need(subset)
    settings, summary = plan.recipe.frontends[frontend], plan.corpus.sets[subset]
    folder = Path(plan.corpus.folder or "synthetic", plan.set_name(subset))
    if not has_audio(plan, settings.source, subset):
        raise InputError(f"{folder}: the front end '{frontend}' reads {settings.source}.scp, which is not there")
    if settings.source == "distant" and summary.channels < settings.min_channels:
        raise InputError(
            f"{folder / 'wav.scp'}: the front end '{frontend}' needs at least {settings.min_channels} channels, but "
            f"{summary.fewest_channels_id} has {summary.channels}. Choose a single-channel front end, such as ch1."
        )


@once
def _frontend_settings(plan: Planner, frontend: str) -> dict[str, object]:
    settings = plan.recipe.frontends[frontend].model_copy(update={"train": None})
    return {"frontend": settings, "fingerprint": settings.fingerprint() or None, "rate": plan.rate}


@once
def prior(plan: Planner, frontend: str) -> Job | None:
    if not plan.recipe.frontends[frontend].trained:
        return None
    check_audio(plan, frontend, "train")
    return plan.job("prior", frontend, _frontend_settings(plan, frontend), data=data(plan, "train"))


@once
def activity(plan: Planner, subset: str) -> Job | None:
    """The set's RTTM file, if it has one. It is a job of its own, so that only front ends with a context follow it."""
    folder, name = plan.corpus.folder, plan.set_name(subset)
    if not folder or not (path := find_entry(Path(folder, name), RTTM)):
        return None
    settings = {"corpus": folder, "fingerprint": file_digest(path, RTTM)}
    return plan.job("activity", name, settings, data=data(plan, subset))


@once
def audio(plan: Planner, frontend: str, subset: str, shard: int) -> Job:
    settings = {**_frontend_settings(plan, frontend), "shard": [shard, plan.shard_count(subset)]}
    name = f"{frontend}/{plan.set_name(subset)}/{shard}"
    inputs = {"data": data(plan, subset), "prior": prior(plan, frontend)}
    if plan.recipe.frontends[frontend].takes_context:
        inputs["activity"] = activity(plan, subset)
    return plan.job("enhance", name, settings, **inputs)


@once
def features(plan: Planner, frontend: str, kind: str, subset: str, speed: float | None = None) -> list[Job]:
    """One job for each shard, of speech played at `speed`. A front end that only picks a channel stores no audio."""
    check_audio(plan, frontend, subset)
    settings, extraction = plan.recipe.frontends[frontend], plan.recipe.features[kind]
    if fault := extraction.fault_at(plan.rate):
        raise InputError(f"features.{kind}: at {plan.rate} Hz, {fault}.")
    own = {"extraction": extraction, "rate": plan.rate, "source": settings.source, "speed": speed}
    return [
        plan.job(
            "features",
            f"{frontend}.{kind}/{plan.set_name(subset)}{f'-speed{speed:g}' if speed else ''}/{shard}",
            {**own, "shard": [shard, plan.shard_count(subset)]},
            data=data(plan, subset),
            audio=None if settings.trivial else audio(plan, frontend, subset, shard),
        )
        for shard in plan.shards_of(subset)
    ]
