"""A random language with the size and the skew of a 5,000-word dictation task."""

import numpy as np

WORDS, PHONES, SENTENCE_WORDS = 5000, 40, 15


def _zipf(count: int) -> np.ndarray:
    weights = 1 / np.arange(2, count + 2)
    return weights / weights.sum()


def random_lexicon(random: np.random.Generator) -> dict[str, list[tuple[str, ...]]]:
    """Rarer words are longer. The phone numbered n is named `np`."""
    lengths = random.integers(2, 4 + np.log1p(np.arange(WORDS)).astype(int))
    spoken = (random.choice(PHONES, length, p=_zipf(PHONES)) for length in lengths)
    return {f"W{rank}": [tuple(f"{phone}p" for phone in phones)] for rank, phones in enumerate(spoken)}


def random_sentences(count: int, random: np.random.Generator) -> list[list[str]]:
    """Words are drawn by frequency, and half of the time that ranking depends on the word before."""
    ranks = random.choice(WORDS, (count, SENTENCE_WORDS), p=_zipf(WORDS))
    for place in range(1, SENTENCE_WORDS):
        ranks[:, place] += (random.random(count) < 0.5) * (ranks[:, place - 1] * 37 % 500)
    return [[f"W{rank % WORDS}" for rank in row] for row in ranks.tolist()]
