"""A front end as a recipe describes it: a chain of steps, and the user's own code or audio."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, JsonValue, field_validator, model_validator

from farfield.enhance.steps import (
    Arguments,
    BinaryMask,
    Command,
    DelayAndSum,
    Derev,
    FirstChannel,
    Function,
    Gss,
    Mean,
    Mslp,
    Mvdr,
    Nlms,
    PriorMask,
    Step,
    Target,
    Wpe,
)
from farfield.errors import suggestion
from farfield.settings import Settings, stored_form

STEP_NAMES = ("ch1", "mean", "ds", "derev", "nlms", "bm", "pbm", "mslp", "wpe", "mvdr", "gss", "function", "command")


def _read_step(value: Any) -> Any:
    """Choosing the class here gives one message about a bad step, instead of one for each class that it might be."""
    if isinstance(value, dict) and ("function" in value or "command" in value):
        return (Function if "function" in value else Command).model_validate(value)
    if isinstance(value, Function | Command) or value in STEP_NAMES:
        return value
    if isinstance(value, str):
        raise ValueError(f"unknown step '{value}'. {suggestion(value, STEP_NAMES)}")
    raise ValueError("a step is a name, {function: ...} or {command: ...}; a named step's settings go beside `steps`")


class Frontend(Settings):
    """Turns the channels of a recording into one. If the steps leave several, the first is taken."""

    steps: tuple[Annotated[str | Function | Command, BeforeValidator(_read_step)], ...] = ()
    """The steps in order: names, or the user's own as {function: ...} or {command: ...}."""
    source: Literal["distant", "clean", "reverberated"] = "distant"
    """The audio that is read: wav.scp, clean.scp or reverberated.scp."""
    first_channel: int = Field(1, ge=1)
    """The microphone that counts as the first. The others follow in a circle, and the count goes round it too."""
    train: str | None = None
    """Another front end, to be used on the training speech instead of this one."""
    function: Target | None = None
    """file.py:name or package.module:name. It runs where `steps` says "function", or else last."""
    options: dict[str, JsonValue] = Field(default_factory=dict)
    """Keyword arguments of `function`."""
    context: float | None = Field(None, ge=0, le=120)
    """If set, `function` also gets the argument `context`, with this many seconds on each side of the segment."""
    command: Arguments | None = None
    """A program with {input} and {output} among its arguments. It runs where `steps` says "command", or else last."""
    folder: str | None = Field(None, min_length=1)
    """A folder of enhanced audio, named by utterance id. It replaces the recording before any step."""
    untracked: tuple[str, ...] = ()
    """Files or folders in `options` or `command` whose changes rerun nothing, such as a log or a cache."""
    block: float = Field(30.0, ge=8)
    """Longer recordings go through the built-in steps in overlapping blocks of at most this many seconds."""

    ds: DelayAndSum = Field(default_factory=DelayAndSum)
    """Settings of the step `ds`."""
    derev: Derev = Field(default_factory=Derev)
    """Settings of the step `derev`."""
    nlms: Nlms = Field(default_factory=Nlms)
    """Settings of the step `nlms`."""
    bm: BinaryMask = Field(default_factory=BinaryMask)
    """Settings of the step `bm`."""
    pbm: PriorMask = Field(default_factory=PriorMask)
    """Settings of the step `pbm`."""
    mslp: Mslp = Field(default_factory=Mslp)
    """Settings of the step `mslp`."""
    wpe: Wpe = Field(default_factory=Wpe)
    """Settings of the step `wpe`."""
    mvdr: Mvdr = Field(default_factory=Mvdr)
    """Settings of the step `mvdr`."""
    gss: Gss = Field(default_factory=Gss)
    """Settings of the step `gss`."""

    @field_validator("steps", "folder", mode="before")
    @classmethod
    def _accept_shorthand(cls, value: Any, info: Any) -> Any:
        if info.field_name == "steps" and isinstance(value, str):
            return value.replace(",", " ").split()
        return str(value) if isinstance(value, Path) else value

    @model_validator(mode="before")
    @classmethod
    def _check_placement(cls, value: Any) -> Any:
        if isinstance(value, dict) and isinstance(value.get("steps"), list):
            for name in (name for name in STEP_NAMES if name in value["steps"] and name in cls.model_fields):
                own = getattr(cls.model_fields[name].annotation, "model_fields", {})
                if misplaced := sorted(own.keys() & value.keys() - cls.model_fields.keys()):
                    raise ValueError(f"'{misplaced[0]}' is a setting of a step: write {name}.{misplaced[0]}")
        return value

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        for name in ("function", "command"):
            if name in self.steps and getattr(self, name) is None:
                raise ValueError(f"`steps` names '{name}', but `{name}` is not set")
        if self.options and self.function is None:
            raise ValueError("`options` are the arguments of `function`, which is not set")
        if self.context is not None and self.function is None:
            raise ValueError("`context` is for `function`, which is not set; a step has its own, such as gss.context")
        for name in self.unused_fields():
            step = getattr(self, name)
            if step.model_dump(exclude_defaults=True) and stored_form(step):
                raise ValueError(f"the settings of '{name}' would have no effect, as it is not among `steps`")
        if self.steps.count("pbm") > 1:
            raise ValueError("`steps` may name 'pbm' only once")
        return self

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        chain = self.chain
        for index, step in enumerate(chain):
            merged = [earlier.kind for earlier in chain[:index] if earlier.merges]
            if merged and step.min_channels > 1:
                raise ValueError(f"'{step.kind}' needs several channels, but '{merged[0]}' before it leaves one")
            if isinstance(step, Nlms) and index == 0:
                raise ValueError("'nlms' imitates the step before it, so it cannot come first")
            if isinstance(step, Gss) and any(earlier.reach is not None for earlier in chain[:index]):
                raise ValueError("'gss' needs the audio around a segment, but a step before it leaves only the segment")
        if self.folder and self.takes_context:
            raise ValueError("`folder` holds single utterances, so no step after it can take a context")
        return self

    def unused_fields(self) -> list[str]:
        return [name for name in STEP_NAMES if isinstance(getattr(self, name, None), Step) and name not in self.steps]

    @property
    def step_names(self) -> tuple[str | Function | Command, ...]:
        """`steps`, and after them the function or the command that they do not place."""
        unplaced = [name for name in ("function", "command") if getattr(self, name) and name not in self.steps]
        return (*self.steps, *unplaced)

    @property
    def chain(self) -> tuple[Step, ...]:
        """The settings of the steps, in the order in which they run."""
        return tuple(self._step(step) if isinstance(step, str) else step for step in self.step_names)

    def _step(self, name: str) -> Step:
        if name == "function" and self.function:
            return Function(function=self.function, options=self.options, context=self.context)
        if name == "command" and self.command:
            return Command(command=self.command)
        return FirstChannel() if name == "ch1" else Mean() if name == "mean" else getattr(self, name)

    @property
    def min_channels(self) -> int:
        """The fewest channels that a recording may have."""
        return 1 if self.folder else max((step.min_channels for step in self.chain), default=1)

    @property
    def takes_context(self) -> bool:
        """Whether a step needs the audio around a segment, and who speaks when."""
        return any(step.reach is not None for step in self.chain)

    @property
    def trained(self) -> bool:
        """Whether it needs a prior."""
        return "pbm" in self.steps

    @property
    def trivial(self) -> bool:
        """Whether it only takes the first channel."""
        return not self.folder and self.first_channel == 1 and all(isinstance(s, FirstChannel) for s in self.chain)

    @property
    def built_in(self) -> bool:
        """Whether it uses none of the user's code or audio."""
        return self.folder is None and not any(isinstance(step, Function | Command) for step in self.chain)

    def with_paths_from(self, base: Path) -> "Frontend":
        """The same front end, with the user's relative paths taken from the folder `base`."""
        if self.built_in:
            return self
        from farfield.enhance.user_files import anchored

        steps = tuple(step if isinstance(step, str) else anchored(step, base) for step in self.steps)
        return anchored(self, base).model_copy(update={"steps": steps})

    def fingerprint(self) -> str:
        """A digest of the user's code and audio, none of which is run; empty for a built-in front end."""
        if self.built_in:
            return ""
        from farfield.enhance.user_files import fingerprint

        return fingerprint(self.chain, self.folder, self.untracked)

    def tracked_paths(self) -> list[Path]:
        """The files and folders behind the fingerprint, which must stay as they are while a job runs."""
        if self.built_in:
            return []
        from farfield.enhance.user_files import tracked_paths

        return tracked_paths(self.chain, self.folder, self.untracked)
