import json
import random
from itertools import pairwise

import pytest
from support.commands import farfield

from farfield.formats.ctm import CtmWord
from farfield.scoring.normalisation import Normalisation, Normaliser
from farfield.scoring.normalised_results import common_normaliser, rescored
from farfield.scoring.scored import ScoredUtterance, SystemResult, pooled

SPOKEN = Normaliser("spoken", upper=True)


@pytest.mark.parametrize(
    ("written", "spoken"),
    [
        ("Mr. Smith's 25 boxes.", "MISTER SMITH'S TWENTY FIVE BOXES"),
        ("Mrs. O’Neil, Dr. Who & St. John", "MISSUS O'NEIL DOCTOR WHO AND SAINT JOHN"),
        ("the next gen. It's a rev", "THE NEXT GEN IT'S A REV"),
        (
            "In 1984, on the 21st, 1,984 men",
            "IN NINETEEN EIGHTY FOUR ON THE TWENTY FIRST ONE THOUSAND NINE HUNDRED EIGHTY FOUR MEN",
        ),
        (
            "$1.50 or $2 million, 3.25% at 7:05",
            "ONE DOLLAR FIFTY CENTS OR TWO MILLION DOLLARS THREE POINT TWO FIVE PERCENT AT SEVEN OH FIVE",
        ),
        ("the 1960s, 007, A-4", "THE NINETEEN SIXTIES ZERO ZERO SEVEN A FOUR"),
        ("'Well,' he said -- \"the boys' café\" [noise] <unk>", "WELL HE SAID THE BOYS' CAFÉ"),
        ("!SIL (uh) {ok/okay.} { Mr. / @ } x", "(UH) { OK / OKAY } { MISTER / @ } X"),
        ("IGNORE_TIME_SEGMENT_IN_SCORING", "IGNORE_TIME_SEGMENT_IN_SCORING"),
        ("♪ ... ♪", ""),
    ],
)
def test_spoken_writes_as_a_transcript_does_and_leaves_a_transcript_alone(written, spoken):
    assert SPOKEN.words(written.split()) == tuple(spoken.split()) == SPOKEN.words(spoken.split())


def test_other_languages_keep_their_marks_and_get_their_own_numbers():
    assert Normaliser("spoken", "de").words(["Dr.", "Müller", "hat", "21."]) == ("dr", "müller", "hat", "einundzwanzig")
    assert Normaliser("spoken", "xx").words(["हिन्दी।", "21"]) == ("हिन्दी", "21")


def test_english_is_whispers_own():
    english, reference = Normaliser("english"), "MISTER GREY WON'T PAY TWENTY FIVE DOLLARS"
    assert english.words(reference.split()) == english.words(["Mr.", "Gray", "will", "not", "pay", "$25."])


def test_words_that_split_or_join_share_their_times():
    heard = [CtmWord(0, 1, "Twenty", 0.9), CtmWord(1, 1, "five,", 0.5), CtmWord(2, 1, "-", 0.1), CtmWord(3, 2, "ab-cd")]
    last = [CtmWord(3, 1, "ab"), CtmWord(4, 1, "cd")]
    assert Normaliser("english").timed(heard) == [CtmWord(0, 2, "25", 0.5), *last]
    assert Normaliser("spoken").timed(heard) == [CtmWord(0, 1, "twenty", 0.9), CtmWord(1, 1, "five", 0.5), *last]


@pytest.mark.parametrize("rules", ["none", "spoken", "basic", "english"])
def test_timed_words_are_the_words_of_the_text_in_order_of_time(rules):
    rng, normaliser = random.Random(0), Normaliser(rules)
    parts = [
        *[
            "[",
            "]",
            "(",
            ")",
            "'s",
            "St.",
            "John",
            "one",
            "hundred",
            "5",
            "$",
            "%",
            ".",
            "1e9",
            "won't",
            "uh",
            "²",
            "٣",
            "-",
            "o'clock",
            "12:30",
            "$0.01",
            "million",
        ],
        "9" * 400,
    ]
    for _ in range(300):
        written = ["".join(rng.choices(parts, k=rng.randint(1, 2))) for _ in range(rng.randint(0, 6))]
        timed = normaliser.timed([CtmWord(place, 1, word, 0.5) for place, word in enumerate(written)])
        assert tuple(word.word for word in timed) == normaliser.words(written)
        assert all(a.start <= b.start + 1e-9 for a, b in pairwise(timed))


def test_rules_come_into_force_only_with_a_result_that_has_them():
    def result(reference, hypothesis, chosen):
        return SystemResult("s", {"dev": [ScoredUtterance("u", "", "", reference.split(), hypothesis.split())]}, chosen)

    trained, pretrained = result("MR. X WON'T", "MISTER X WON'T", {}), result("MISTER X WON'T", "", SPOKEN.chosen)
    assert rescored(common_normaliser(Normalisation(), [trained]), trained) is trained
    assert common_normaliser(Normalisation(), [trained, pretrained]) == SPOKEN
    assert pooled(rescored(SPOKEN, trained).sets["dev"]).errors == 0
    english = common_normaliser(Normalisation(rules="english"), [trained])
    assert pooled(rescored(english, trained).sets["dev"]).words == 4


def test_the_command_score_takes_the_rules(tmp_path):
    (tmp_path / "ref").write_text("u MISTER SMITH'S TWENTY FIVE BOXES\n")
    (tmp_path / "hyp").write_text("u Mr. Smith's 25 boxes.\n")
    files = tmp_path / "ref", tmp_path / "hyp"
    counts = [
        json.loads(farfield("score", *files, "--json", "--normalise", own)) for own in ("none", "spoken", "english")
    ]
    assert [(own["words"], own["errors"]) for own in counts] == [(5, 4), (5, 0), (5, 0)]
