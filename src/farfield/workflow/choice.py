"""Which engine each stage gets."""

from collections.abc import Mapping

from farfield.engines.kaldi.programs import missing_programs
from farfield.errors import InputError, some, suggestion
from farfield.jobs.registry import STAGES

ENGINES = ("auto", "kaldi", "embedded")


class EngineChoice:
    """The recipe's word counts first, then the flag's. Under `auto`, a stage keeps the engine that it had."""

    def __init__(self, requested: str, fixed: Mapping[str, str], kept: Mapping[str, str]) -> None:
        if requested not in ENGINES:
            raise InputError(f"unknown engine '{requested}'. {suggestion(requested, ENGINES)}")
        self._requested, self._fixed, self._kept = requested, fixed, kept
        self.chosen: dict[str, str] = {}

    def __call__(self, stage: str) -> str:
        if stage not in self.chosen:
            wanted = self._fixed.get(stage, self._requested)
            wanted = self._kept.get(stage, "auto") if wanted == "auto" else wanted
            missing = [] if wanted == "embedded" else missing_programs(STAGES[stage].facets)
            if wanted == "kaldi" and missing:
                why = (
                    "asked for" if "kaldi" in (self._requested, self._fixed.get(stage)) else "this work directory uses"
                )
                raise InputError(
                    f"the stage '{stage}' cannot run on Kaldi, as {why}: {some(missing)} not found through KALDI_ROOT "
                    f"or PATH. Set KALDI_ROOT, or use --engine embedded or --set engines.{stage}=embedded."
                )
            self.chosen[stage] = "embedded" if wanted == "embedded" or missing else "kaldi"
        return self.chosen[stage]
