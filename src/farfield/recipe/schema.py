"""A recipe, after its defaults, size and overrides have been merged."""

from collections.abc import Collection
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, StringConstraints, model_validator

from farfield.combine.settings import Search, Voting
from farfield.engines.network_protocol import Device
from farfield.engines.options import Decoding, Extraction
from farfield.enhance.settings import Frontend
from farfield.errors import suggestion
from farfield.formats.sets import SetNames
from farfield.jobs.registry import engine_stages
from farfield.pretrained.settings import RecogniserSettings
from farfield.recipe.cluster import Cluster
from farfield.recipe.kinds import Discriminative, Model, check_models
from farfield.recipe.measures import Measures
from farfield.recipe.passes import Passes
from farfield.recipe.subspace import SgmmSearch, SpeakerVectors
from farfield.recipe.sweeps import read_sweeps
from farfield.recipe.tables import Table
from farfield.recipe.wordhmm import WordHmm
from farfield.scoring.normalisation import Normalisation
from farfield.scoring.rules import ScoringRules, TokenUnit
from farfield.settings import Settings

Name = Annotated[str, StringConstraints(pattern=r"^[A-Za-z0-9][A-Za-z0-9_-]*$")]


class AudioInput(Settings):
    """How the corpus's audio is read."""

    sample_rate: int | None = Field(None, ge=1000)
    """Convert all audio to this rate. Without it, the corpus must have one rate."""
    allow_commands: bool = True
    """Run the `command |` entries of wav.scp. If false, a corpus that has them is refused."""


class Synthesis(Settings):
    """A corpus of synthetic speech in simulated rooms, made in the work directory if no corpus is given."""

    train: int | None = Field(None, ge=1)
    """Training utterances."""
    test: int | None = Field(None, ge=1)
    """The size of dev and of eval."""
    channels: int = Field(8, ge=1, le=8)
    """Microphones."""
    seed: int = Field(0, ge=0)
    """Seed of the sentences, voices and rooms."""


class LanguageModel(Settings):
    """The decoding LM."""

    order: int = Field(3, ge=1)
    """The order of the n-gram model that is estimated from the training text, if the corpus has no lm.arpa."""
    max_ngrams: int | None = Field(1_400_000, ge=1)
    """A larger LM is pruned for decoding, and then rescores the lattices whole. With `null`, none is pruned.
    Building a graph takes up to 2.8 GB for a million n-grams."""
    pruned_ngrams: int = Field(700_000, ge=1)
    """The size to which such an LM is pruned, if `max_ngrams` is no less."""


class Denominator(Decoding):
    """The search for competing hypotheses on the training speech, with a unigram LM."""

    beam: float = Field(11.0, gt=0)
    lattice_beam: float = Field(7.0, gt=0)
    max_active: int = Field(800, ge=2)
    acoustic_scale: float = Field(0.1, gt=0)
    look_ahead: float = Field(3.0, ge=0)
    determinise: bool = False


class Scoring(Settings):
    """What counts as an error, and the grid from which dev picks one point for each system."""

    lm_weights: tuple[PositiveFloat, ...] = Field((7, 9, 11, 13, 15, 17, 20, 23, 27), min_length=1)
    """The acoustic costs are divided by this."""
    insertion_penalties: tuple[float, ...] = Field((0, 0.5, 1, 2, 3), min_length=1)
    """The cost of each word."""
    max_widenings: int = Field(5, ge=0, le=20)
    """How often the grid may grow by two values past an edge that beats all the rest. With 0, it stays as given.
    So does a list with a single value."""
    unit: TokenUnit = "word"
    """What is counted: `word`, `character`, or `mixed`, which splits all but runs of ASCII characters."""
    case_sensitive: bool = False
    """Whether a difference in case is an error."""
    optional_words: bool = True
    """Whether a word in parentheses, such as `(uh)`, may be left out without an error."""
    fragments: bool = False
    """Whether a fragment such as `fi-` matches a word that completes it."""
    ignore: tuple[str, ...] = ()
    """Words that do not count, beside markers such as `<unk>`."""

    def unused_fields(self) -> Collection[str]:
        return ("max_widenings",) if len(self.lm_weights) == len(self.insertion_penalties) == 1 else ()

    @property
    def rules(self) -> ScoringRules:
        return ScoringRules(self.unit, self.case_sensitive, self.optional_words, self.fragments, self.ignore)


class Selection(Settings):
    """The choice, on dev, of an iteration of sequence training."""

    starting_model: bool = True
    """Keep the starting model, as iteration 0, if it beats every iteration."""


class Combination(Settings):
    """Several systems as one. As a target it is FRONTEND.NAME, or NAME if every member has its own front end."""

    systems: tuple[str, ...] = Field(min_length=1)
    """The members: system names, with or without their front end. A combination's own name stands for all of its
    members, while FRONTEND.NAME votes as one."""
    method: Literal["rover", "search", "lattice"] = "rover"
    """Voting among all members; among those that a search on dev picks; or MBR over all their lattices."""
    voting: Voting | None = None
    """Fixed voting parameters for `rover`, or the first trial of `search`. Without them, dev picks from a grid."""
    max_widenings: int = Field(5, ge=0, le=20)
    """How often that grid may grow by two values past an edge that beats all the rest, within 0 and 1."""
    search: Search = Field(default_factory=Search)
    skip_unavailable: bool = False
    """Leave out members that need a part which the corpus lacks, or the extra `pretrained`, and say so."""
    without_pretrained: str | None = None
    """The combination that takes this one's place and name where the extra `pretrained` is not installed."""

    def unused_fields(self) -> Collection[str]:
        return ("max_widenings",) if self.voting or self.method == "lattice" else ()


class Recipe(Settings):
    description: str = ""
    """One line, for `farfield list`."""
    targets: tuple[str, ...] = ()
    """The systems and combinations that run when none is named."""
    sweeps: Annotated[dict[str, tuple[str, ...]], BeforeValidator(read_sweeps)] = Field(default_factory=dict)
    """Recipe keys, each with a list of values that run side by side. Several keys give the grid."""
    seeds: int = Field(1, ge=1, le=100)
    """Train this many times, with other random numbers. Tables then show the mean and the spread."""
    stages: tuple[str, ...] = ()
    """Python files that each declare a stage of your own."""
    skip_unavailable: bool = False
    """Leave out those of `targets` that need an extra which is not installed, and say so."""
    corpus: str | None = None
    """A corpus directory. `--corpus` overrides it."""
    sets: SetNames = Field(default_factory=SetNames)
    synthesis: Synthesis | None = None
    lang: str | None = None
    """A Kaldi lang directory, in place of the corpus's lexicon. Its G.fst, if it has one, is the decoding LM."""
    shards: int | None = Field(None, ge=1)
    """One-pass stages split each set into this many jobs. It changes no result, and reruns nothing. Without it, the
    first run in a work directory chooses a number for each set, from its length and the cores."""
    engines: dict[str, Literal["kaldi", "embedded"]] = Field(default_factory=dict)
    """Engines for single stages, whatever `--engine` says: `engines.decode=kaldi`."""
    device: Device = "auto"
    """Where PyTorch trains networks. `auto` takes a GPU if the job sees one. A GPU gives another network than a CPU."""
    adaptation: Literal["basis", "fmllr"] = "basis"
    """The pass that a model built on `sat` gets if its system's name has none."""
    audio: AudioInput = Field(default_factory=AudioInput)
    lm: LanguageModel = Field(default_factory=LanguageModel)
    frontends: dict[Name, Frontend]
    features: dict[Name, Extraction]
    discriminative: Discriminative = Field(default_factory=Discriminative)
    models: dict[Name, Model]
    recognisers: dict[Name, RecogniserSettings] = Field(default_factory=dict)
    denominator: Denominator = Field(default_factory=Denominator)
    decoding: Decoding = Field(default_factory=Decoding)
    sgmm_search: SgmmSearch = Field(default_factory=SgmmSearch)
    speaker_vectors: SpeakerVectors = Field(default_factory=SpeakerVectors)
    passes: Passes = Field(default_factory=Passes)
    scoring: Scoring = Field(default_factory=Scoring)
    selection: Selection = Field(default_factory=Selection)
    normalisation: Normalisation = Field(default_factory=Normalisation)
    combinations: dict[Name, Combination] = Field(default_factory=dict)
    measures: Measures | None = None
    """Measure the speech behind each front end of the targets. A list of names is enough."""
    tables: dict[Name, Table] = Field(default_factory=dict)
    wordhmm: WordHmm | None = None
    rirs: str | None = None
    """A folder of measured room responses for the whole-word recipes. Without it, their rooms are simulated."""
    cluster: Cluster = Field(default_factory=Cluster)

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        check_models(self.models, self.features)
        for name, frontend in self.frontends.items():
            if frontend.train is not None and frontend.train not in self.frontends:
                hint = suggestion(frontend.train, self.frontends)
                raise ValueError(f"frontends.{name}.train: unknown front end '{frontend.train}'. {hint}")
        for name, combination in self.combinations.items():
            if (other := combination.without_pretrained) is not None and other not in self.combinations:
                hint = suggestion(other, self.combinations)
                raise ValueError(f"combinations.{name}.without_pretrained: unknown combination '{other}'. {hint}")
        for stage in self.engines:
            if stage not in engine_stages():
                raise ValueError(f"engines: unknown stage '{stage}'. {suggestion(stage, engine_stages())}")
        return self
