"""Static features, less their means."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from farfield.engines.kaldi.pipeline import Command, flags
from farfield.engines.kaldi.workspace import Workspace
from farfield.engines.options import Extraction
from farfield.engines.protocol import FeatureFacet
from farfield.formats.kaldi.archive import matrix_shapes
from farfield.formats.kaldi.wave import write_waves


def _extractor(options: Extraction, rate: int) -> Command:
    shared = flags(
        dither=0,
        use_energy=False,
        sample_frequency=rate,
        frame_length=options.frame_length,
        frame_shift=options.frame_shift,
        num_mel_bins=options.mel_bins,
        low_freq=options.low_frequency,
        high_freq=options.high_frequency,
    )
    if options.kind == "mfcc":
        return ["compute-mfcc-feats", *shared, *flags(num_ceps=options.cepstra)]
    if options.kind == "plp":
        return ["compute-plp-feats", *shared, *flags(num_ceps=options.cepstra, lpc_order=max(1, options.cepstra - 1))]
    return ["compute-fbank-feats", *shared, *flags(use_log_fbank=options.kind == "fbank")]


class Facet(FeatureFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def extract(
        self,
        recordings: Iterable[tuple[str, np.ndarray]],
        rate: int,
        options: Extraction,
        groups: Mapping[str, str] | None,
        out: Path,
    ) -> None:
        space = self.workspace
        waves, raw = space.put("wav", lambda path: write_waves(path, recordings, rate)), space.name("ark")
        if not (space.folder / waves).stat().st_size:
            space.join([waves], out)
            return
        space.run([*_extractor(options, rate), f"ark:{waves}", f"ark,scp:{raw},{raw}.scp"])
        space.remove(waves)
        if groups is None:
            space.join([raw], out)
            return
        utt2spk, spk2utt = space.speaker_maps({key: groups[key] for key in matrix_shapes(space.folder / raw)})
        stats, normalised = space.name("cmvn"), space.name("ark")
        space.run(["compute-cmvn-stats", f"--spk2utt=ark:{spk2utt}", f"scp:{raw}.scp", f"ark:{stats}"])
        space.run(["apply-cmvn", f"--utt2spk=ark:{utt2spk}", f"ark:{stats}", f"ark:{raw}", f"ark:{normalised}"])
        space.join([normalised], out)
