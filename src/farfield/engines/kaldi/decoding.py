"""Decoding to lattices, and rescoring them."""

import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from farfield.engines.denominators import denominators_in
from farfield.engines.inputs import AcousticModel, Features
from farfield.engines.kaldi.acoustic import program
from farfield.engines.kaldi.networks import rescoring
from farfield.engines.kaldi.pipeline import Command, KaldiError, flags
from farfield.engines.kaldi.workspace import Part, Workspace
from farfield.engines.options import Decoding
from farfield.engines.protocol import Boost, DecodingFacet, Denominator, Rivals, Weigh
from farfield.errors import InputError, some
from farfield.formats.kaldi.nnet2 import Network


class Facet(DecodingFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def decode(self, model: AcousticModel, graph: Path, features: Features, options: Decoding, out: Path) -> None:
        space = self.workspace
        inputs = space.model(model), space.link(graph)
        search = flags(
            beam=options.beam,
            lattice_beam=options.lattice_beam,
            max_active=min(options.max_active, 2**31 - 1),
            min_active=min(options.min_active, options.max_active),
            acoustic_scale=options.acoustic_scale,
            allow_partial=True,
        )

        def one(part: Part) -> str:
            return self._run([*program(space, model, features, part, "decode"), *search, *inputs, part.sequential])

        space.join(space.each(one, space.parts_for_all_threads(features)), out)

    def rescore(self, model: AcousticModel, features: Features, lattices: Sequence[Path], out: Path) -> None:
        from farfield.formats.kaldi.lattice_io import index_lattices, read_lattice_at

        space, name = self.workspace, self.workspace.model(model)
        links = {path: space.link(path) for path in lattices}
        places = {key: (links[path], offset) for path in lattices for key, offset in index_lattices(path).items()}

        def one(part: Part) -> str:
            index = space.text(f"{key} {places[key][0]}:{places[key][1]}" for key in part.keys if key in places)
            if isinstance(model, Network):
                return self._run(*rescoring(space, model, part, [key for key in part.keys if key in places], index))
            return self._run([*program(space, model, features, part, "rescore"), name, f"scp:{index}", part.by_key])

        pieces = space.each(one, space.parts_with(features, places))
        # The programs skip what they cannot rescore, with no more than a warning.
        skipped = sorted(set(places).difference(*(index_lattices(space.folder / piece) for piece in pieces)))
        if lost := [key for key in skipped if read_lattice_at(space.folder / places[key][0], places[key][1]).num_arcs]:
            raise InputError(f"The lattices of {some(lost)} do not fit the features. Decode this set again.")
        space.join(pieces, out)

    def denominators(
        self,
        model: AcousticModel,
        features: Features,
        lattices: Sequence[Path],
        acoustic_scale: float,
        boost: Boost,
        weigh: Weigh,
        rivals: Rivals | None = None,
    ) -> dict[str, Denominator]:
        from farfield.engines.kaldi.lattices import Facet as Lattices

        rescore, space = partial(self.rescore, model, features), self.workspace
        scratch = space.folder / space.name("lat")
        return denominators_in(rescore, Lattices(space), lattices, scratch, acoustic_scale, boost, weigh, rivals)

    def _run(self, *commands: Command) -> str:
        """The name of the archive written. These programs report failure when they leave it empty."""
        name = self.workspace.name("lat")
        try:
            self.workspace.run(*commands[:-1], [*commands[-1], f"ark:{name}"])
        except KaldiError as error:
            if not re.search(r"Done 0 (utterances|lattices)", error.messages):
                raise
        return name
