"""A meeting of noise from known directions, whose every voice is known."""

import numpy as np
import soundfile
from support.arrays import RATE, delayed, noisy

from farfield.enhance.stft import Stft
from farfield.formats.turns import Turn

TURNS = [
    Turn("meeting", "ann", 0.5, 3.0),
    Turn("meeting", "bob", 2.0, 5.0),
    Turn("meeting", "ann", 4.0, 6.5),
    Turn("meeting", "cy", 5.5, 7.5),
]
SEATS = {"ann": 1.5, "bob": -1.2, "cy": 0.2}  # samples of delay from one microphone to the next


def span(turn, rate=RATE):
    return round(turn.start * rate), round(turn.end * rate)


def voice(length, seed):
    """Noise in a third of the patches of time and frequency, as the mixture model needs speech to be sparse."""
    stft, rng = Stft(1024, 256), np.random.default_rng(seed)
    spectra = stft.analyse(0.2 * rng.standard_normal(length))
    patches = np.kron(rng.random((len(spectra) // 10 + 1, 33)) < 0.33, np.ones((10, 16)))
    return stft.synthesise(spectra * patches[: len(spectra), :513], length)


def meeting(turns=TURNS, seats=None, channels=4):
    """The mixture (channels, n), and each turn's voice at the first microphone. `seats` has one for each turn."""
    samples, voices = np.zeros((channels, span(turns[-1])[1] + RATE // 2)), []
    for number, (turn, seat) in enumerate(zip(turns, seats or [SEATS[own.speaker] for own in turns], strict=True)):
        voices.append(voice(span(turn)[1] - span(turn)[0], number))
        samples[:, slice(*span(turn))] += delayed(voices[-1], seat * np.arange(channels))
    return noisy(samples), voices


def rttm(turns):
    return "".join(f"SPEAKER {t[0]} 1 {t.start} {t.end - t.start} <NA> <NA> {t.speaker} <NA> <NA>\n" for t in turns)


def write_meeting(folder, rate=RATE):
    """A data directory with the utterances u0, u1 ... Returns the voices."""
    from scipy.signal import resample_poly

    samples, voices = meeting()
    folder.mkdir(parents=True)
    soundfile.write(folder / "meeting.wav", resample_poly(samples.T, rate, RATE), rate)
    (folder / "wav.scp").write_text(f"meeting {folder / 'meeting.wav'}\n")
    for name, line in {"segments": "{0} {2} {3}", "utt2spk": "{1}", "text": "one two {1}"}.items():
        (folder / name).write_text("".join(f"u{n} {line.format(*turn)}\n" for n, turn in enumerate(TURNS)))
    return voices
