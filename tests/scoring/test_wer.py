import random
import re

import pytest
from support.noisy_ctm import needs_sctk, sctk

from farfield.errors import InputError
from farfield.scoring.wer import Errors, align_words, count_errors, total_errors


def random_pairs(count, longest):
    """So few words that many alignments tie."""
    draw = random.Random(longest)
    return [[draw.choices("abcd", k=draw.randint(0, longest)) for _ in range(2)] for _ in range(count)]


@needs_sctk
def test_counts_are_sclites_ties_included(tmp_path):
    pairs = random_pairs(1500, 14) + random_pairs(10, 250)
    for side in (0, 1):
        lines = (f"{' '.join(pair[side])} (s_{number})\n" for number, pair in enumerate(pairs))
        (tmp_path / str(side)).write_text("".join(lines))
    files = ("-r", tmp_path / "0", "trn", "-h", tmp_path / "1", "trn")
    printed = sctk("sclite", *files, "-i", "spu_id", "-o", "pralign", "stdout")
    found = re.findall(r"id: \(s_(\d+)\)\nScores: \(#C #S #D #I\) \d+ (\d+) (\d+) (\d+)", printed)
    assert len(found) == len(pairs)
    for number, *kinds in found:
        reference, hypothesis = pairs[int(number)]
        assert count_errors(reference, hypothesis) == Errors(len(reference), *map(int, kinds))


def test_alignments_hold_both_sides_and_the_counted_errors():
    for reference, hypothesis in random_pairs(500, 10):
        pairs = align_words(reference, hypothesis)
        assert [said for said, _ in pairs if said] == reference
        assert [heard for _, heard in pairs if heard] == hypothesis
        assert sum(said != heard for said, heard in pairs) == count_errors(reference, hypothesis).errors


def test_a_long_recording():
    reference = [str(number) for number in range(5000)]
    hypothesis = ["new", *reference[:100], *reference[107:3000], "odd", *reference[3001:]]
    assert count_errors(reference, hypothesis) == Errors(5000, 1, 7, 1)
    with pytest.raises(InputError, match="segments"):
        count_errors(["a"] * 50000, ["b"] * 50000)


def test_a_missing_hypothesis_is_deletions():
    total = total_errors({"u": ["a", "b"], "v": ["c", "d"]}, {"u": ["a", "x", "y"], "stray": ["z"]})
    assert (total, total.errors, total.wer) == (Errors(4, 1, 2, 1), 4, 100)
    assert sum([total, total]) == Errors(8, 2, 4, 2)


def test_the_rate_of_an_empty_reference_is_a_number():
    assert (count_errors([], []).wer, count_errors([], ["a"]).wer) == (0, 100)
