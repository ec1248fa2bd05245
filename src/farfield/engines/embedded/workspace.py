"""What the facets of the embedded engine share: threads, and the features that are in use."""

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TextIO, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from farfield.engines.embedded.speech import Speech, Static, load_static
from farfield.engines.inputs import Features
from farfield.engines.network_protocol import Device
from farfield.engines.recent import Last, Recent
from farfield.engines.subspace_protocol import LastSelection
from farfield.parallel import ordered_map

Item = TypeVar("Item")
Result = TypeVar("Result")


class Workspace:
    def __init__(self, scratch: Path, threads: int, log: TextIO) -> None:
        scratch.mkdir(parents=True, exist_ok=True)
        self.folder, self.threads, self.log = scratch, threads, log
        self.device: Device = "auto"
        # We thread over utterances, and a threaded BLAS would make sums depend on the number of cores.
        threadpool_limits(1, user_api="blas")
        static: Recent[tuple[Path, ...], Static] = Recent(1, lambda archives: load_static(archives, scratch))
        fmpe_selections: Last[dict[str, Any]] = Last()

        def speech(own: Features) -> Speech:
            steps = own.archives, own.deltas, own.splice, own.transform, own.adaptation
            known = fmpe_selections(dict, own.fmpe.ubm, *steps) if own.fmpe else None
            return Speech(own, scratch, threads, static(own.archives), known)

        self.speech: Recent[Features, Speech] = Recent(2, speech)
        self.selections: LastSelection[dict[tuple[str, int], np.ndarray]] = LastSelection(dict)

    def each(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        return ordered_map(function, items, self.threads)
