"""The scratch folder in which Kaldi's programs run.

Kaldi reads pipes, commas and colons in a name as syntax, so programs only ever see short names made here.
"""

import itertools
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, TextIO, TypeVar

import numpy as np

from farfield.engines.inputs import AcousticModel, Features, members_of
from farfield.engines.kaldi.pipeline import Command, flags, run_pipeline
from farfield.engines.protocol import Posteriors
from farfield.engines.recent import Recent
from farfield.engines.subspace_protocol import LastSelection
from farfield.formats.atomic import atomic_path
from farfield.formats.kaldi.archive import (
    Alignments,
    matrix_shapes,
    read_matrices,
    write_integer_vectors,
    write_matrices,
)
from farfield.formats.kaldi.fmpe import TOP_GAUSSIANS, Fmpe
from farfield.formats.kaldi.posterior import write_posteriors
from farfield.formats.kaldi.stream import write_matrix, write_object
from farfield.formats.kaldi.transitions import Transitions
from farfield.formats.kaldi.tree import Tree, write_tree
from farfield.parallel import ordered_map

Item = TypeVar("Item")
Result = TypeVar("Result")

FRAMES_PER_PART, MAX_PARTS = 100_000, 64


def count_parts(frames: int) -> int:
    """Training magnifies the rounding of each part's statistics, so the parts depend on the speech and not on the
    threads. A power of two divides evenly among the usual numbers of cores."""
    return min(MAX_PARTS, 1 << max(1, (frames // FRAMES_PER_PART).bit_length() - 1))


class Part(NamedTuple):
    """One program's share of the features, ready to read."""

    keys: list[str]
    archive: str  # empty if the utterances are only some of an archive's
    table: str  # their scp
    before_offsets: str = ""  # with fMPE: the archive that it was applied to
    selection: str = ""  # and the top Gaussians of that

    @property
    def sequential(self) -> str:
        return f"ark:{self.archive}" if self.archive else self.by_key

    @property
    def by_key(self) -> str:
        return f"scp:{self.table}"


class Workspace:
    def __init__(self, scratch: Path, threads: int, log: TextIO) -> None:
        scratch.mkdir(parents=True, exist_ok=True)
        self.folder, self.threads, self.log = scratch.absolute(), threads, log
        self._numbers = itertools.count()
        self._static: dict[tuple[Path, ...], list[tuple[list[str], str]]] = {}
        self.parts: Recent[Features, list[Part]] = Recent(3, self._prepare, self._discard)
        """Transformed features, written once and split the same way for every view of the same archives."""
        self.model: Recent[AcousticModel, str] = Recent(4, lambda model: self.put("mdl", model.write), self.remove)
        """The name of a file that holds the model."""
        self.selections: LastSelection[dict[str, str]] = LastSelection(dict)
        """The names of the indexes to an SGMM's Gaussian selection, by the first and last utterance of a part."""

    def run(self, *commands: Command) -> str:
        return run_pipeline(commands, self.folder, self.log)

    def each(self, function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
        return list(ordered_map(function, items, self.threads))

    def name(self, suffix: str) -> str:
        return f"{next(self._numbers)}.{suffix}"

    def put(self, suffix: str, write: Callable[[Path], object]) -> str:
        name = self.name(suffix)
        write(self.folder / name)
        return name

    def text(self, lines: Iterable[str]) -> str:
        return self.put("txt", lambda path: path.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8"))

    def table(self, places: Mapping[str, str], keys: Iterable[str]) -> str:
        """The name of an scp file of these utterances."""
        return self.text(f"{key} {places[key]}" for key in keys)

    def script(self, places: Mapping[str, str], keys: Iterable[str]) -> str:
        """The rspecifier of these utterances."""
        return f"scp:{self.table(places, keys)}"

    def link(self, path: Path) -> str:
        return self.put("link", lambda link: link.symlink_to(path.absolute()))

    def take(self, name: str, read: Callable[[Path], Result]) -> Result:
        """Read a file that a program wrote, and delete it."""
        result = read(self.folder / name)
        self.remove(name)
        return result

    def remove(self, *names: str) -> None:
        for name in names:
            (self.folder / name).unlink(missing_ok=True)

    def join(self, names: Sequence[str], out: Path) -> None:
        """Move archives, one after the other, into `out`."""
        with atomic_path(out) as partial, partial.open("wb") as whole:
            for name in names:
                with (self.folder / name).open("rb") as piece:
                    shutil.copyfileobj(piece, whole)
        self.remove(*names)

    def tree(self, tree: Tree) -> str:
        return self.put("tree", lambda path: write_tree(path, tree))

    def transitions(self, transitions: Transitions) -> str:
        """For programs that read no more of a model than this."""
        return self.put("mdl", lambda path: write_object(path, transitions.emit))

    def alignments(self, alignments: Alignments, keys: Iterable[str]) -> str:
        entries = ((key, alignments[key]) for key in keys if key in alignments)
        return self.put("ali", lambda path: write_integer_vectors(path, entries))

    def posteriors(self, posteriors: Posteriors, keys: Iterable[str]) -> str:
        entries = ((key, posteriors[key]) for key in keys if key in posteriors)
        return self.put("post", lambda path: write_posteriors(path, entries))

    def speaker_maps(self, groups: Mapping[str, str]) -> tuple[str, str]:
        """The names of an utt2spk and a spk2utt file."""
        members = members_of(groups)
        utt2spk = self.text(f"{key} {group}" for key, group in groups.items())
        return utt2spk, self.text(f"{group} {' '.join(keys)}" for group, keys in members.items())

    def places(self, tables: Iterable[str]) -> dict[str, str]:
        """Where each utterance's entry lies, as these scp files say it."""
        texts = [(self.folder / table).read_text(encoding="utf-8") for table in tables]
        return dict(line.split(" ", 1) for text in texts for line in text.split("\n") if line)

    def index(self, features: Features) -> dict[str, str]:
        """Where each utterance's features lie."""
        return self.places(part.table for part in self.parts(features))

    def parts_with(self, features: Features, wanted: Iterable[str]) -> list[Part]:
        """The parts that hold any of these utterances: a program that has nothing to do fails."""
        keys = set(wanted)
        return [part for part in self.parts(features) if not keys.isdisjoint(part.keys)]

    def parts_for_all_threads(self, features: Features) -> list[Part]:
        """For work in which no utterance affects another."""
        parts = self.parts(features)
        if len(parts) >= self.threads:
            return parts
        places = self.index(features)
        keys = list(places)
        cuts = [len(keys) * thread // self.threads for thread in range(self.threads + 1)]
        shares = (keys[start:end] for start, end in itertools.pairwise(cuts) if end > start)
        return [Part(share, "", self.table(places, share)) for share in shares]

    def piped(self, features: Features) -> list[Command]:
        """A pipeline that puts out the features of one archive, for a reader that needs them only once."""
        (archive,) = features.archives
        steps = self._steps(features, list(matrix_shapes(archive)))
        return [["copy-feats", f"ark:{self.link(archive)}", "ark:-"], *([*step, "ark:-", "ark:-"] for step in steps)]

    def _split(self, archives: tuple[Path, ...]) -> list[tuple[list[str], str]]:
        if archives not in self._static:
            lengths = np.array([rows for rows, _ in matrix_shapes(archives).values()], np.int64)
            owners = (np.cumsum(lengths) - lengths) * count_parts(int(lengths.sum())) // max(1, lengths.sum())
            matrices = read_matrices(archives)
            self._static[archives] = []
            for count in np.unique(owners, return_counts=True)[1]:
                name = self.name("ark")
                write_matrices(self.folder / name, itertools.islice(matrices, count))
                self._static[archives].append((list(matrix_shapes(self.folder / name)), name))
        return self._static[archives]

    def _prepare(self, features: Features) -> list[Part]:
        def prepare(static: tuple[list[str], str]) -> Part:
            part = Part(static[0], self.name("ark"), self.name("scp"))
            steps = self._steps(features, part.keys) or [["copy-feats"]]
            sources = [f"ark:{static[1]}", *["ark:-"] * (len(steps) - 1)]
            sinks = [*sources[1:], f"ark,scp:{part.archive},{part.table}"]
            self.run(*([*step, source, sink] for step, source, sink in zip(steps, sources, sinks, strict=True)))
            return part if features.fmpe is None else self._add_offsets(features.fmpe, part)

        return self.each(prepare, self._split(features.archives))

    def _steps(self, features: Features, keys: list[str]) -> list[Command]:
        transform, adaptation = features.transform, features.adaptation
        steps: list[Command] = []
        if features.deltas:
            steps.append(["add-deltas", *flags(delta_order=features.deltas)])
        if any(features.splice):
            steps.append(["splice-feats", *flags(left_context=features.splice[0], right_context=features.splice[1])])
        if transform is not None:
            steps.append(["transform-feats", self.put("mat", lambda path: write_matrix(path, transform))])
        if adaptation is not None:
            entries = ((key, adaptation[key].astype(np.float32)) for key in keys)
            steps.append(["transform-feats", "ark:" + self.put("trans", lambda path: write_matrices(path, entries))])
        return steps

    def select_gaussians(self, ubm: str, part: Part, count: int) -> str:
        """Where to read the best `count` Gaussians of each frame."""
        out = self.name("gselect")
        self.run(["gmm-gselect", *flags(n=count), ubm, part.sequential, f"ark:{out}"])
        return f"ark,o:{out}"

    def _add_offsets(self, fmpe: Fmpe, plain: Part) -> Part:
        name, ubm = self.put("fmpe", fmpe.write), self.put("ubm", lambda path: write_object(path, fmpe.ubm.emit))
        selection = self.select_gaussians(ubm, plain, TOP_GAUSSIANS)
        part = Part(plain.keys, self.name("ark"), self.name("scp"), plain.archive, selection)
        self.run(["fmpe-apply-transform", name, plain.sequential, selection, f"ark,scp:{part.archive},{part.table}"])
        self.remove(name, ubm)
        return part

    def _discard(self, parts: list[Part]) -> None:
        for part in parts:
            self.remove(*filter(None, (part.archive, part.table, part.before_offsets)))
