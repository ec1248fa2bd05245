"""An engine by name, whose facets are imported when they are first used."""

import importlib
from functools import cached_property
from pathlib import Path
from typing import Any, TextIO

from farfield.engines import protocol
from farfield.engines.network_protocol import KfacFacet, NetworkFacet, TimeDelayFacet
from farfield.engines.subspace_protocol import SubspaceFacet


class Engine:
    """`scratch` is a folder for the engine alone, and `log` an open file that takes commands and their messages."""

    def __init__(self, name: str, scratch: Path, threads: int, log: TextIO) -> None:
        self.name = name
        self._arguments = scratch, threads, log

    @cached_property
    def _workspace(self) -> Any:
        return importlib.import_module(f"farfield.engines.{self.name}.workspace").Workspace(*self._arguments)

    def _facet(self, module: str) -> Any:
        return importlib.import_module(f"farfield.engines.{self.name}.{module}").Facet(self._workspace)

    @cached_property
    def features(self) -> protocol.FeatureFacet:
        return self._facet("features")

    @cached_property
    def alignment(self) -> protocol.AlignmentFacet:
        return self._facet("alignment")

    @cached_property
    def gmm(self) -> protocol.GmmFacet:
        return self._facet("gmm")

    @cached_property
    def trees(self) -> protocol.TreeFacet:
        return self._facet("trees")

    @cached_property
    def transforms(self) -> protocol.TransformFacet:
        return self._facet("transforms")

    @cached_property
    def graphs(self) -> protocol.GraphFacet:
        return self._facet("graphs")

    @cached_property
    def decoding(self) -> protocol.DecodingFacet:
        return self._facet("decoding")

    @cached_property
    def lattices(self) -> protocol.LatticeFacet:
        return self._facet("lattices")

    @cached_property
    def adaptation(self) -> protocol.AdaptationFacet:
        return self._facet("adaptation")

    @cached_property
    def discriminative(self) -> protocol.DiscriminativeFacet:
        return self._facet("discriminative")

    @cached_property
    def subspace(self) -> SubspaceFacet:
        return self._facet("subspace")

    @cached_property
    def networks(self) -> NetworkFacet:
        return self._facet("networks")

    @cached_property
    def kfac(self) -> KfacFacet:
        return self._facet("kfac")

    @cached_property
    def time_delay(self) -> TimeDelayFacet:
        return self._facet("time_delay")
