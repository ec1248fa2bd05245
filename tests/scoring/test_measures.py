"""The signal measures, against the programs that define them.

The expected values are those of the REVERB organisers' cepsdist.m, lpcllr.m and fwsegsnr.m, and of SRMR.m of the
SRMR toolbox, run under Octave on the same samples.
"""

import math

import numpy as np
import pytest
import soundfile
from support.rooms import in_a_room, syllables, with_pauses

from farfield import api
from farfield.scoring.measures import spectral, srmr
from farfield.scoring.measures.catalogue import MEASURES, USUAL
from farfield.scoring.measures.utterance import measure_utterance
from farfield.scoring.measures.waveform import delay, si_sdr

NAMES = ("cd", "llr", "fwsegsnr", "srmr", "cd_median", "llr_median", "fwsegsnr_median")
RATE = 16000
CLEAN = syllables(RATE)
HEARD = in_a_room(CLEAN, RATE)


def measured(enhanced, reference, rate=RATE, names=NAMES, align=False):
    return measure_utterance([MEASURES[name] for name in names], enhanced, reference, rate, align)


def agreeing_with(values):
    """SRMR's Hilbert transform is padded to a quick length, which changes the first and the last samples."""
    pairs = zip(NAMES, values, strict=True)
    return {name: pytest.approx(own, abs=0.004 * own if name == "srmr" else 2e-4) for name, own in pairs}


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        (16000, (3.1865, 0.0901, 9.5439, 7.1361, 2.6335, 0.0784, 14.6162)),
        (8000, (3.4651, 0.1248, 8.9432, 5.4405, 2.8677, 0.1082, 13.7441)),
        (44100, (3.0332, 0.0439, 9.7148, 11.7432, 2.6153, 0.0365, 13.7006)),
    ],
)
def test_at_each_rate(rate, expected):
    clean = syllables(rate)
    assert measured(in_a_room(clean, rate), clean, rate).values == agreeing_with(expected)


def test_with_digital_silence_on_either_side():
    clean = with_pauses(CLEAN, RATE)
    heard = in_a_room(clean, RATE)
    assert measured(heard, clean).values == agreeing_with((5.0870, 0.2240, 12.0957, 6.7232, 5.0260, 0.0830, 15.7188))
    assert measured(clean, heard).values == agreeing_with((5.0870, 0.2113, 10.9197, 12.2059, 5.0260, 0.0788, 13.0326))


def test_on_real_speech(reference):
    clean, rate = soundfile.read(reference / "wav/fcaw-an409-clean.wav")
    expected = (3.5460, 0.8007, -1.3898, 2.7929, 3.4119, 0.7130, -5.3779)
    assert measured(in_a_room(clean, rate), clean, rate).values == agreeing_with(expected)


def test_long_audio_in_blocks_gives_the_same(monkeypatch):
    whole = measured(HEARD, CLEAN).values
    monkeypatch.setattr(spectral, "_FRAMES_AT_ONCE", 7)
    monkeypatch.setattr(srmr, "_CELLS_AT_ONCE", 100_000)
    assert measured(HEARD, CLEAN).values == pytest.approx(whole, rel=1e-5)


def test_no_measure_depends_on_the_level_and_each_prefers_the_drier_room():
    wet, dry = (measured(own, CLEAN, names=USUAL).values for own in (HEARD, in_a_room(CLEAN, RATE, echo=0.2)))
    assert measured(HEARD / 300, CLEAN * 2, names=USUAL).values == pytest.approx(wet, rel=1e-4)
    assert {name: "higher" if dry[name] > wet[name] else "lower" for name in USUAL} == {
        name: MEASURES[name].metric.better for name in USUAL
    }


def test_a_signal_against_itself():
    values = measured(CLEAN, CLEAN, names=("cd", "llr", "fwsegsnr", "stoi", "si_sdr")).values
    assert values == pytest.approx({"cd": 0, "llr": 0, "fwsegsnr": 35, "stoi": 1, "si_sdr": 100})


def test_si_sdr_of_an_orthogonal_error():
    phase = 2 * np.pi * np.arange(800) / 80
    assert si_sdr(-3 * np.sin(phase) + 0.3 * np.cos(phase) + 5, np.sin(phase), RATE) == pytest.approx(20)


def test_stoi_and_pesq_take_the_reference_first():
    pystoi, pesq = pytest.importorskip("pystoi"), pytest.importorskip("pesq")
    expected = {"stoi": pystoi.stoi(CLEAN, HEARD, RATE), "pesq": pesq.pesq(RATE, CLEAN, HEARD, "wb")}
    assert measured(HEARD, CLEAN, names=expected).values == pytest.approx(expected, rel=1e-4)
    assert measured(HEARD[:900], CLEAN, names=["pesq"]).undefined.keys() == {"pesq"}


@pytest.mark.parametrize("late", [0, 1, 37, 4000, -1, -2500])
def test_aligning_removes_a_delay_either_way(late):
    shifted = np.r_[np.zeros(late), HEARD] if late >= 0 else HEARD[-late:]
    assert delay(shifted, CLEAN, RATE) == delay(-shifted, CLEAN, RATE) == late
    first, names = max(-late, 0), ("cd", "llr", "fwsegsnr", "si_sdr")
    in_step = measured(HEARD[first:], CLEAN[first:], names=names).values
    assert measured(shifted, CLEAN, names=names, align=True).values == pytest.approx(in_step)


def test_any_length_gives_numbers_or_reasons():
    rng = np.random.default_rng(0)
    for length in [0, 1, 2, 399, 400, 401, 4095, 4096, 6401, *rng.integers(1, 9000, 6)]:
        for enhanced, clean in [(HEARD[:length], CLEAN), (HEARD, CLEAN[:length]), (np.zeros(length), CLEAN)]:
            values, undefined, _ = measured(enhanced, clean, names=USUAL, align=length % 2)
            assert {*values, *undefined} == set(USUAL) and all(map(math.isfinite, values.values()))
    assert set(measured(np.zeros(RATE), CLEAN).undefined.values()) == {"it is silent"}


def test_from_python():
    values = api.measure(np.stack([HEARD, CLEAN]), RATE, CLEAN, names=["cd", "srmr"])
    assert values == pytest.approx(measured(HEARD, CLEAN, names=values).values, rel=1e-4)
    assert list(api.measure(HEARD, RATE)) == ["srmr"] and math.isnan(api.measure(HEARD[:100], RATE)["srmr"])
    with pytest.raises(api.InputError, match="without the clean speech"):
        api.measure(HEARD, RATE, names="cd")
