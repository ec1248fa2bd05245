"""Runs the steps of a front end on a recording."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from farfield.enhance import steps
from farfield.enhance.blocks import Reader, block_spans, in_blocks
from farfield.enhance.context import Context, alone
from farfield.enhance.masks import PhasePrior, binary_mask, count_phases, prior_mask
from farfield.enhance.repair import Repair, Report, ignore
from farfield.enhance.settings import Frontend
from farfield.errors import InputError

__all__ = ["PhasePrior", "apply_frontend", "check_channels", "stream_frontend", "train_prior"]

Runner = Callable[[Sequence[steps.Step], np.ndarray, int, str, PhasePrior | None], np.ndarray]
"""Takes the place of `run_steps`, for a caller that keeps the output of some steps."""


def apply_frontend(
    frontend: Frontend,
    samples: np.ndarray,
    rate: int,
    *,
    utterance: str = "",
    prior: PhasePrior | None = None,
    report: Report = ignore,
    runner: Runner | None = None,
) -> np.ndarray:
    """(channels, n) of full scale 1 -> (n,) float32, aligned with the first channel. Safe to call from threads.

    `utterance` names the recording in messages, and finds its file if the front end is a folder.
    `report` is told of each faulty microphone and damaged stretch, and of what was done about it.
    """
    samples = np.atleast_2d(samples)
    return stream_frontend(
        frontend,
        lambda start, stop: samples[:, start:stop],
        samples.shape[1],
        rate,
        utterance=utterance,
        prior=prior,
        report=report,
        runner=runner,
    )


def stream_frontend(
    frontend: Frontend,
    read: Reader,
    length: int,
    rate: int,
    *,
    utterance: str = "",
    prior: PhasePrior | None = None,
    threads: int = 1,
    report: Report = ignore,
    runner: Runner | None = None,
) -> np.ndarray:
    """`apply_frontend` for a recording of `length` samples, of which `read(start, stop)` gives (channels, m).

    Only the output is ever held whole, unless the front end is the user's own: that sees all of the recording.
    """
    repair = Repair(frontend.chain, rate, report, frontend.first_channel)

    def run(chain: Sequence[steps.Step], samples: np.ndarray) -> np.ndarray:
        return (runner or run_steps)(chain, samples, rate, utterance, prior)[0]

    if frontend.folder:
        from farfield.enhance.user import read_enhanced

        return run(frontend.chain, rotated(read_enhanced(frontend.folder, utterance, length, rate), frontend))
    spans = block_spans(length, round(frontend.block * rate) if frontend.built_in else length, rate)
    in_order = repair.reader(lambda start, stop: rotated(read(start, stop), frontend), spans)
    return in_blocks(lambda samples: repair.enhance(run, samples), in_order, spans, threads)


def train_prior(frontend: Frontend, recordings: Iterable[tuple[np.ndarray, int]]) -> PhasePrior:
    """The phase histogram of (samples (channels, n), rate) pairs, as they reach the step `pbm`."""
    if not frontend.trained:
        raise InputError("This front end has no step 'pbm', so there is no prior to train.")
    earlier = frontend.chain[: frontend.steps.index("pbm")]
    prior = None
    for samples, rate in recordings:
        if prior and rate != prior.rate:
            raise InputError(
                f"The prior's training audio mixes {prior.rate} Hz and {rate} Hz. Resample it to one rate."
            )
        block, samples = round(frontend.block * rate), rotated(np.atleast_2d(samples), frontend)
        for start in range(0, samples.shape[-1], block):
            heard = run_steps(earlier, samples[:, start : start + block], rate, "", None, keep_channels=True)
            check_channels(frontend.pbm, len(heard), "The prior's training audio")
            counts = count_phases(heard, rate, frontend.pbm)
            prior = PhasePrior(counts + prior.counts if prior else counts, rate)
    if prior is None or not prior.counts.any():
        raise InputError("The prior's training audio is empty or silent. It needs speech on the first two channels.")
    return prior


def check_channels(step: steps.Step, channels: int, name: str) -> None:
    if channels < step.min_channels:
        raise InputError(
            f"{name} has {channels} channel, but the step '{step.kind}' needs at least {step.min_channels}. "
            "Give it every microphone, or use a front end for one channel: ch1, derev, mslp or wpe."
        )


def rotated(samples: np.ndarray, frontend: Frontend) -> np.ndarray:
    return samples if frontend.first_channel == 1 else np.roll(samples, 1 - frontend.first_channel, axis=0)


def run_steps(
    chain: Sequence[steps.Step],
    samples: np.ndarray,
    rate: int,
    utterance: str,
    prior: PhasePrior | None,
    keep_channels: bool = False,
    around: Callable[[float], Context] | None = None,
) -> np.ndarray:
    """(channels, n) -> (channels or 1, n). `around(seconds)` is the context of `samples`, if they are a segment."""
    name = utterance or "The recording"
    samples = previous = np.asarray(samples, np.float32)
    if not np.isfinite(samples).all():
        raise InputError(f"{name} has samples that are not finite (NaN or infinity). Repair or remove it.")
    for index, step in enumerate(chain):
        check_channels(step, len(samples), name)
        if not keep_channels and not any(later.spatial for later in chain[index:]):
            samples = samples[:1]
        if samples.shape[1] and step.reach is not None:
            context = around(step.reach) if around else alone(samples)
            previous, samples = samples, np.atleast_2d(_apply_in_context(step, samples, context, rate, name))
        elif samples.shape[1]:
            previous, samples = samples, np.atleast_2d(_apply(step, samples, previous, rate, name, prior))
    return samples


def _apply_in_context(step: steps.Step, samples: np.ndarray, context: Context, rate: int, name: str) -> np.ndarray:
    if isinstance(step, steps.Gss):
        from farfield.enhance.gss import separate

        return separate(context, rate, step)
    from farfield.enhance.user import call_function

    assert isinstance(step, steps.Function)
    return call_function(step, samples, rate, name, context)


def _apply(
    step: steps.Step, samples: np.ndarray, previous: np.ndarray, rate: int, name: str, prior: PhasePrior | None
) -> np.ndarray:
    if isinstance(step, steps.FirstChannel):
        return samples[0]
    if isinstance(step, steps.Mean):
        return samples.mean(axis=0)
    if isinstance(step, steps.Function | steps.Command):
        from farfield.enhance.user import run_step

        return run_step(step, samples, rate, name)
    # Powers are float32, so the level is brought near 1 first. A power of two changes no bit of a mantissa.
    level = np.float32(2.0 ** np.clip(np.frexp(np.abs(samples).max())[1], -120, 120))
    if isinstance(step, steps.Nlms):
        from farfield.enhance.nlms import imitate

        inputs = np.broadcast_to(previous[:1], samples.shape) if len(previous) < len(samples) else previous
        return level * np.stack([imitate(x / level, d / level, step) for x, d in zip(inputs, samples, strict=False)])
    method = _method(step, prior)
    if step.spatial:
        return level * method(samples / level, rate, step)
    return level * np.stack([method(channel / level, rate, step) for channel in samples])


def _method(step: steps.Step, prior: PhasePrior | None) -> Callable[..., np.ndarray]:
    """The function (samples, rate, settings) of a step."""
    from farfield.enhance import delay_sum, derev, mslp, mvdr, wpe

    if isinstance(step, steps.PriorMask):
        if prior is None:
            raise InputError("The step 'pbm' needs a prior, trained on noise-free speech from the same microphones.")
        return lambda samples, rate, settings: prior_mask(samples, rate, settings, prior)
    methods: dict[str, Callable[..., np.ndarray]] = {
        "ds": delay_sum.delay_and_sum,
        "derev": derev.subtract_late_reverberation,
        "bm": binary_mask,
        "mslp": mslp.subtract_predicted_reverberation,
        "wpe": wpe.dereverberate,
        "mvdr": mvdr.beamform,
    }
    return methods[step.kind]
