"""Keeps faulty microphones and damaged stretches away from the steps of a front end, and says what it found."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from farfield.enhance import steps
from farfield.enhance.blocks import Reader
from farfield.enhance.channels import Faults, find_faults
from farfield.enhance.stretches import muted, overloaded

Report = Callable[[str], None]
Run = Callable[[Sequence[steps.Step], np.ndarray], np.ndarray]
"""(steps, samples (channels, n)) -> (n,)."""

LEFT_OUT, PASSED_ON = "so it was left out", "and your own step was given it as it is"
FADE = 0.005  # seconds between the output for a damaged stretch and that for the rest


def ignore(message: str) -> None:
    """The report of a caller that wants none."""


@dataclass(frozen=True)
class Repair:
    """Sound audio passes through unchanged. `first_channel` is the number that messages give the first channel."""

    chain: Sequence[steps.Step]
    rate: int
    report: Report = ignore
    first_channel: int = 1

    @property
    def _on_array(self) -> list[steps.Step]:
        """The steps that see several channels."""
        count = len(list(takewhile(lambda step: not step.merges, self.chain)))
        return list(self.chain[: count + 1])

    @property
    def _takes_one(self) -> bool:
        return not any(step.spatial for step in self._on_array)

    def reader(self, read: Reader, spans: Sequence[tuple[int, int]]) -> Reader:
        """A front end for one channel keeps to one microphone through all the blocks of a long recording."""
        if len(spans) == 1 or not self._takes_one:
            return read
        channel = self.working_channel(read, spans)
        return lambda start, stop: read(start, stop)[channel : channel + 1]

    def working_channel(self, read: Reader, spans: Sequence[tuple[int, int]]) -> int:
        """The first channel if it has sound anywhere, as one side of a telephone call has. Otherwise the next."""
        faults, channels = Faults({}), 1
        for span in spans:
            samples = read(*span)
            channels = len(samples)
            for count in sorted({min(3, channels), channels}):  # three are quicker, and nearly always settle it
                found = find_faults(samples[:count], self.rate, polarity=False)
                if channels == 1 or (found.heard and 0 not in found.broken):
                    return 0
            if 0 in found.broken and (found.heard or not faults.broken):
                faults = found
        channel = next(channel for channel in range(channels) if channel not in faults.broken)
        for broken in range(channel):
            number = self._number(channel, channels)
            self._say(broken, channels, f"{faults.broken[broken]}, so microphone {number} was taken instead")
        return channel

    def one_channel(self, samples: np.ndarray) -> np.ndarray:
        """The first working channel (n,) of (channels, n)."""
        return samples[self.working_channel(lambda *_: samples, [(0, samples.shape[1])])]

    def enhance(self, run: Run, samples: np.ndarray) -> np.ndarray:
        """`run` on the working channels of (channels, n), with damaged stretches set apart."""
        if len(samples) < max((step.min_channels for step in self.chain), default=1) or not np.isfinite(samples).all():
            return run(self.chain, samples)  # which says what is wrong
        samples, numbers = self._working(np.asarray(samples, np.float32))
        # The user's steps may know the recording's times, and a sum of channels estimates nothing.
        if any(map(_is_users, self.chain)) or all(isinstance(s, steps.FirstChannel | steps.Mean) for s in self.chain):
            return self._run(run, samples)
        return self._around_stretches(run, samples, numbers)

    def silenced(self, samples: np.ndarray) -> np.ndarray:
        """(channels, n) with zeros on the broken channels, for blocks that must all have the same number of them."""
        broken, own = find_faults(samples, self.rate, polarity=False).broken, any(map(_is_users, self._on_array))
        for channel, fault in broken.items():
            self._say(channel, len(samples), f"{fault}, {PASSED_ON if own else LEFT_OUT}")
        if own or not broken:
            return samples
        return np.where(np.isin(np.arange(len(samples)), list(broken))[:, None], 0, samples)

    def _number(self, channel: int, channels: int) -> int:
        return (channel + self.first_channel - 1) % channels + 1

    def _say(self, channel: int, channels: int, what: str) -> None:
        self.report(f"microphone {self._number(channel, channels)} {what}")

    def _working(self, samples: np.ndarray) -> tuple[np.ndarray, list[int]]:
        """The channels to go on with, and the number of each."""
        channels = len(samples)
        if self._takes_one:
            channel = self.working_channel(lambda *_: samples, [(0, samples.shape[1])])
            return samples[channel : channel + 1], [self._number(channel, channels)]
        faults = find_faults(samples, self.rate)
        if any(map(_is_users, self._on_array)):  # it may know the array's geometry
            for channel, fault in {**faults.broken, **dict.fromkeys(faults.inverted, "is inverted")}.items():
                self._say(channel, channels, f"{fault}, {PASSED_ON}")
            return samples, []
        # A mask holds for the first two microphones and for no other pair.
        used = range(2 if isinstance(self._on_array[-1], steps.PhaseMask) else channels)
        for channel in faults.broken:
            self._say(channel, channels, f"{faults.broken[channel]}, {LEFT_OUT}")
        for channel in faults.inverted:
            self._say(channel, channels, "has its polarity inverted, which was corrected")
        kept = [channel for channel in range(channels) if channel not in faults.broken]
        kept = kept[:1] if len(used) < channels and not set(used) <= set(kept) else kept
        if faults.broken or faults.inverted:
            samples = np.stack([-samples[own] if own in faults.inverted else samples[own] for own in kept])
        return samples, [self._number(channel, channels) for channel in kept]

    def _run(self, run: Run, samples: np.ndarray) -> np.ndarray:
        """A step for several microphones passes on the only one that is left."""
        return run([steps.FirstChannel() if step.min_channels > len(samples) else step for step in self.chain], samples)

    def _around_stretches(self, run: Run, samples: np.ndarray, numbers: list[int]) -> np.ndarray:
        """Filters and noise are estimated without the stretches, so the rest comes out as if they were not there."""
        silent = np.stack([muted(channel, self.rate) for channel in samples])
        pause = silent.all(axis=0)
        if pause.all():
            return self._run(run, samples)
        if pause.any():
            self.report("digital silence was left out of the front end's estimates")
            output = samples[0].copy()
            output[~pause] = self._around_damage(run, samples[:, ~pause], silent[:, ~pause], numbers)
            return output
        return self._around_damage(run, samples, silent, numbers)

    def _around_damage(self, run: Run, samples: np.ndarray, silent: np.ndarray, numbers: list[int]) -> np.ndarray:
        clipped = np.stack([overloaded(channel, self.rate) for channel in samples])
        damaged, whole = (silent | clipped).any(axis=0), ~(silent | clipped).any(axis=1)
        if not damaged.any():
            return self._run(run, samples)
        if not whole.any() and clipped.any():
            self.report("a clipped stretch was left out of the front end's estimates")
        else:
            for channel in np.flatnonzero(~whole):
                fault = "is clipped" if clipped[channel].any() else "is muted"
                self.report(f"microphone {numbers[channel]} {fault} for a while, so the others were used there")
        # A mask on another pair would be wrong, so only one of the whole channels stands in.
        spare = samples[whole][: 1 if isinstance(self._on_array[-1], steps.PhaseMask) else None]
        peak = np.abs(samples).max()  # louder output would scale the whole file down when it is written
        output = np.clip(self._run(run, spare if whole.any() else samples), -peak, peak)
        if damaged.mean() > 0.75:
            return output
        width = 2 * round(FADE * self.rate / 2) + 1
        near = np.convolve(damaged, np.ones(width) / width)[width // 2 :][: len(damaged)][~damaged]
        rest = self._run(run, samples[:, ~damaged])
        output[~damaged] = rest + np.minimum(2 * near, 1).astype(np.float32) * (output[~damaged] - rest)
        return output


def _is_users(step: steps.Step) -> bool:
    return isinstance(step, steps.Function | steps.Command)
