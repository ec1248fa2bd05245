import random

from farfield.corpora.pronunciation import learn_phone_map, letters_of, mapped, pronounce
from farfield.corpora.report import Report


def test_a_phone_map_finds_splits_deletions_and_contexts():
    def translate(word):
        rules = {"x": "K S", "h": "", "a": "AA", "i": "IY", "t": "T", "c": "K"}
        pieces = ("S" if word[n : n + 2] == "ci" else rules[letter] for n, letter in enumerate(word))
        return tuple(" ".join(pieces).split())

    draw = random.Random(0)
    words = ["".join(draw.choices("xhaitcaitc", k=draw.randint(2, 6))) for _ in range(400)]
    table = learn_phone_map([(tuple(word), translate(word)) for word in words[50:]])
    assert [mapped(word, table) for word in words[:50]] == [translate(word) for word in words[:50]]


def test_words_outside_a_dictionary_get_its_phones():
    entries = "cat K AE T, bat B AE T, sit S IH T, kiss K IH S, bus B AH S, cut K AH T, tab T AE B"
    dictionary = {word.upper(): [tuple(phones)] for word, *phones in map(str.split, entries.split(","))}
    lexicon = pronounce(["cat", "sick", "tub"], dictionary, "en-us", Report())
    assert lexicon == {"cat": [("K", "AE", "T")], "sick": [("S", "IH", "K")], "tub": [("T", "AH", "B")]}


def test_espeak_gives_phones_without_stress_and_a_weak_form():
    lexicon = pronounce(["box", "a", "'"], {}, "en-us", report := Report())
    assert lexicon["box"] == [("b", "ɑː", "k", "s")] and len(lexicon["a"]) == 2
    assert "1 words have no pronunciation" in report.notes[-1]


def test_letters():
    assert letters_of("L'été2") == ("l", "é", "t", "é", "d2") and len(letters_of("한글")) == 6
