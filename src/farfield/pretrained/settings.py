"""The settings of a recogniser that farfield does not train, and of its pass `lm`."""

from collections.abc import Collection
from pathlib import Path
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, PositiveFloat, model_validator

from farfield.enhance.steps import Command, Function
from farfield.settings import Settings

_SOURCES = ("model", "function", "command", "folder")


class Inference(Settings):
    """How a pretrained model runs."""

    device: Literal["auto", "cpu", "cuda"] = "auto"
    """`auto` follows the recipe's `device`, and so by default takes a GPU where there is one."""
    precision: Literal["auto", "float32", "bfloat16"] = "auto"
    """Of the large matrix products. `auto` is bfloat16 on a processor that has instructions for it."""
    batch_seconds: float = Field(40.0, gt=0)
    """A batch holds utterances of similar length, and about this much speech."""
    window: float = Field(30.0, ge=5)
    """The most seconds that the model hears at once. Whisper's own limit is 30."""
    min_modulation: float = Field(1.0, ge=0)
    """Audio whose level varies by fewer dB than this, in every band, is steady noise and gets no words."""


class WhisperSearch(Settings):
    """Whisper's search for the likeliest text."""

    language: str | None = "en"
    """The language of the speech, as Whisper's code. With null, Whisper picks one for each utterance."""
    beams: int = Field(5, ge=1, le=32)
    """Hypotheses that are kept at each token. 1 is greedy decoding."""
    digits: bool = True
    """If false, Whisper may write no digits, and so spells numbers as they were spoken."""
    no_speech: float = Field(0.6, ge=0, le=1)
    """If Whisper's probability of no speech is above this, text that it is unsure of is dropped. For up to three
    different words, half of it is enough."""


class RecogniserSettings(Settings):
    """A recogniser that farfield does not train. It has one of `model`, `function`, `command` and `folder`."""

    model: str | None = None
    """A Whisper or CTC model: its name on the Hugging Face hub, or its folder."""
    revision: str | None = None
    """A commit, tag or branch on the hub. Without it, the copy of `main` that was fetched first."""
    inference: Inference = Field(default_factory=Inference)
    whisper: WhisperSearch = Field(default_factory=WhisperSearch)
    function: str | None = Field(None, pattern=r"^.+:[A-Za-z_]\w*$")
    """`file.py:name` or `package.module:name`. It gets samples (n,) and their rate, and returns text or timed words."""
    options: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments of `function`."""
    command: tuple[str, ...] | None = Field(None, min_length=1)
    """A program and its arguments. It reads the WAV file {input}, and prints text or CTM, or writes it to {output}."""
    folder: str | None = None
    """Finished hypotheses, as FRONTEND/SET.ctm or FRONTEND/SET.txt, or as SET.ctm or SET.txt for any front end."""
    untracked: tuple[str, ...] = ()
    """Files and folders that `options` or `command` name, and whose changes are no reason to rerun."""
    trained_on: str = ""
    """What the recogniser has heard, where that may flatter it. Each run that uses it repeats this."""

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if len(given := [name for name in _SOURCES if getattr(self, name)]) != 1:
            raise ValueError(f"give one of {', '.join(_SOURCES)}" + (f", not {' and '.join(given)}" if given else ""))
        if self.options and not self.function:
            raise ValueError("`options` are the arguments of `function`, which is not set")
        if self.command and not any("{input}" in word for word in self.command):
            raise ValueError("`command` needs {input} where the name of the audio file goes")
        for name in ("revision", "inference", "whisper"):
            if not self.model and name in self.model_dump(exclude_defaults=True):
                raise ValueError(f"`{name}` would have no effect without `model`")
        return self

    def as_step(self) -> Function | Command:
        """The function or the program as a front end would name it, so that its files are followed in the same way."""
        if self.function:
            return Function(function=self.function, options=self.options)
        return Command.model_construct(command=self.command or ())

    def tracked_paths(self) -> list[Path]:
        """The user's code, and the files that it names."""
        from farfield.enhance.user_files import tracked_paths

        return tracked_paths([self.as_step()], None, self.untracked) if self.function or self.command else []

    def with_paths_from(self, base: Path) -> "RecogniserSettings":
        """The same recogniser, with the user's relative paths taken from the folder `base`."""
        if self.model:
            folder = base.absolute() / Path(self.model).expanduser()
            is_folder = self.model.startswith((".", "/", "~")) or folder.is_dir()
            return self.model_copy(update={"model": str(folder)}) if is_folder else self
        from farfield.enhance.user_files import anchored

        return anchored(self, base)


class CtcSearch(Settings):
    """The search of a CTC model's posteriors through the lexicon and the n-gram LM."""

    beam: float = Field(24.0, gt=0)
    """Search beam, in units of the LM's log probabilities."""
    max_active: int = Field(1000, ge=2)
    """Most hypotheses alive in a frame."""
    lattice_beam: float = Field(16.0, gt=0)
    """Paths that cost this much more than the best are pruned from the lattice."""
    unknown_cost: float = Field(20.0, ge=0)
    """The LM cost of a word that the model spells by itself, and that the lexicon or the LM lacks."""


class CtcWeights(Settings):
    """The grid from which dev picks one point."""

    lm_weights: tuple[PositiveFloat, ...] = Field((0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3), min_length=1)
    """The acoustic costs are divided by this."""
    insertion_penalties: tuple[float, ...] = Field((-3, -2, -1, 0, 1, 2), min_length=1)
    """The cost of each word."""
    unknown_penalties: tuple[float, ...] = Field((-10, -5, 0, 10, 100), min_length=1)
    """What is added to `unknown_cost`. Dev picks a high one where the vocabulary is closed."""
    max_widenings: int = Field(5, ge=0, le=20)
    """How often the grid may grow by two values past an edge that beats all the rest. With 0, it stays as given.
    So does a list with a single value."""

    def unused_fields(self) -> Collection[str]:
        axes = self.lm_weights, self.insertion_penalties, self.unknown_penalties
        return ("max_widenings",) if all(len(axis) == 1 for axis in axes) else ()


class LatticeWeights(NamedTuple):
    """A path costs graph + acoustic / lm_weight + insertion_penalty * words + unknown_penalty * unknown words."""

    lm_weight: float
    insertion_penalty: float
    unknown_penalty: float


class LmPass(Settings):
    """The pass `lm` of a CTC model."""

    search: CtcSearch = Field(default_factory=CtcSearch)
    scoring: CtcWeights = Field(default_factory=CtcWeights)
