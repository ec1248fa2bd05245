"""Audio in the forms that libsndfile does not write: FFmpeg's codecs, videos, and shorten (Robinson, 1994)."""

import io

import av
import numpy as np


def sweep(seconds, rate=16000):
    """Loud noise, then a quiet rising tone: the bit rate varies, and a misplaced sample shows."""
    times = np.arange(round(seconds * rate)) / rate
    noise = np.random.default_rng(0).uniform(-0.4, 0.4, len(times)) * (times < 0.3)
    return (noise + 0.1 * np.sin(2 * np.pi * (200 + 100 * times) * times)).astype(np.float32)


def through_ffmpeg(samples, rate, container, codec, video=None, **options):
    """`video` names the codec of a black picture beside the sound."""
    buffer = io.BytesIO()
    with av.open(buffer, "w", container, options=options) as out:
        pictures = out.add_stream(video, rate=25, width=32, height=32) if video else None
        sound = out.add_stream(codec, rate=rate, layout="mono", bit_rate=48000)
        for start in range(0, len(samples), rate // 25):
            frame = av.AudioFrame.from_ndarray(samples[None, start : start + rate // 25], "flt", "mono")
            frame.sample_rate, frame.pts = rate, start
            out.mux(sound.encode(frame))
            if pictures:
                out.mux(pictures.encode(av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8), "rgb24")))
        for stream in filter(None, (sound, pictures)):
            out.mux(stream.encode(None))
    return buffer.getvalue()


def _rice(value, bits):
    return "0" * (value >> bits) + f"{value % (1 << bits) + (1 << bits):b}"


def _long(value):
    return _rice(value.bit_length(), 2) + _rice(value, value.bit_length())


def shortened(integers, version, label, rate=16000):
    """A SPHERE file whose blocks take turns at the predictors of order 0 to 3, with a running mean over four.

    Version 1 truncates the means, where version 2 rounds them.
    """
    size, means, half = 256, [0] * 4, version >= 2
    bits = [_long(value) for value in (5, 1, size, 0, len(means), 0)]
    history = np.pad(np.asarray(integers, np.int64), (3, 0))
    for number, start in enumerate(range(0, len(integers), size)):
        block, order = history[start : start + size + 3], number % 4
        if (count := len(block) - 3) < size:
            bits += [_rice(5, 2), _long(count)]
        residuals = np.diff(block, order)[-count:] - (0 if order else int((sum(means) + 2 * half) / 4))
        energy = int(np.abs(residuals).mean()).bit_length()
        bits += [_rice(order, 2), _rice(energy, 3)]
        bits += [_rice(2 * own if own >= 0 else -2 * own - 1, energy + 1) for own in residuals.tolist()]
        means = [*means[1:], int((block[3:].sum() + count // 2 * half) / count)]
    stream = "".join(bits) + _rice(4, 2)
    stream += "0" * (-len(stream) % 32)
    coding = f"pcm,embedded-{label}"
    fields = f"channel_count -i 1\nsample_count -i {len(integers)}\nsample_rate -i {rate}\nsample_n_bytes -i 2\n"
    head = f"NIST_1A\n   1024\n{fields}sample_byte_format -s2 01\nsample_coding -s{len(coding)} {coding}\nend_head\n"
    return head.encode().ljust(1024) + b"ajkg" + bytes([version]) + int(stream, 2).to_bytes(len(stream) // 8, "big")
