"""Miniature copies of TIDIGITS, in which each digit is a pair of the tiny corpus's sounds."""

import numpy as np
from support.corpus import _phone
from support.discs import Tree, flac_bytes, generator, sphere_bytes

LAYOUTS = ("discs", "upper", "compressed", "flac")
RATE = 20000
SOUNDS = dict(
    zip("123456789zo", ["mam", "kok", "sii", "soo", "maa", "sik", "sem", "eek", "mim", "kia", "oem"], strict=True)
)


def spoken(speaker, digits):
    rng, scale = generator(speaker + digits), generator(speaker).uniform(0.94, 1.06)
    sounds = [_phone(phone, scale, RATE, rng) for digit in digits for phone in SOUNDS[digit]]
    speech = np.pad(0.05 * np.concatenate(sounds), RATE // 5)
    return np.rint((speech + 3e-4 * rng.standard_normal(len(speech))) * 32768) / 32768


def make_tidigits(folder, layout="discs", train=6, test=2, strings=12, shortened=None):
    """`train` and `test` count adults. `shortened` is the content of every file of the compressed layout."""
    tree = Tree(
        folder / {"compressed": "tidigits_comp", "flac": "tidigits_flac"}.get(layout, "discs"), layout == "upper"
    )
    talkers = [("train", ("man", "woman")[n % 2]) for n in range(train)]
    talkers += [("test", ("man", "woman")[n % 2]) for n in range(test)] + [("train", "girl"), ("test", "boy")]
    for number, (usage, group) in enumerate(talkers):
        speaker, child = chr(97 + number // 26) + chr(97 + number % 26), group in ("boy", "girl")
        top = f"4-{3 if child else 1 + (usage == 'test')}.1/tidigits" if layout == "discs" else "tidigits"
        top = f"data/{'children' if child else 'adults'}" if layout in ("compressed", "flac") else top
        rng = generator(speaker)
        drawn = ["".join(rng.choice(list(SOUNDS), rng.integers(2, 6))) + "a" for _ in range(strings - 2)]
        for stem in ["za", "zb", *drawn][: 1 if child else None]:
            samples, name = spoken(speaker, stem[:-1]), f"{top}/{usage}/{group}/{speaker}/{stem}"
            if layout == "flac":
                tree.write(f"{name}.flac", flac_bytes(samples, RATE))
            else:
                tree.write(f"{name}.wav", shortened or sphere_bytes(samples, RATE, "10" if number % 2 else "01"))
    return sorted(tree.root.iterdir())
