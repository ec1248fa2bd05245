"""The largest utterance that recognition takes. Alignment and MBR need memory with the square of its length."""

from farfield.errors import InputError
from farfield.formats.audio import AudioInfo

LONGEST_SECONDS = 300
MOST_CHANNELS = 64


def check_channel_limit(name: str, channels: int) -> None:
    """WPE and MVDR invert matrices that grow with the channels. Far more than any array has means a transposed one."""
    if channels > MOST_CHANNELS:
        raise InputError(f"{name} has {channels} channels, and the limit is {MOST_CHANNELS}. Keep fewer microphones.")


def check_length(name: str, seconds: float) -> None:
    if seconds > LONGEST_SECONDS:
        raise InputError(
            f"{name} lasts {seconds:.1f} s, and the limit is {LONGEST_SECONDS} s. "
            "Cut it into utterances with a `segments` file."
        )


def check_size(name: str, info: AudioInfo) -> None:
    check_channel_limit(name, info.channels)
    check_length(name, info.seconds)
