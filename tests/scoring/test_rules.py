import random
import re

import pytest
from support.noisy_ctm import needs_sctk, sctk

from farfield.formats.markup import first_reading
from farfield.scoring.rules import ScoringRules
from farfield.scoring.scored import ScoredUtterance, SystemResult
from farfield.scoring.wer import Errors

WORDS = ["a", "b", "c", "A", "ab", "(a)", "(b)", "(ab)", "a-", "-b", "好", "好a", "(好的)"]


def transcript(draw, longest, inner, depth=0):
    """`inner` are the words within alternations."""
    words = []
    for _ in range(draw.randint(bool(depth), longest)):
        if depth < 2 and draw.random() < 0.2:
            forms = (
                "@" if draw.random() < 0.25 else transcript(draw, 2, inner, depth + 1)
                for _ in range(draw.randint(2, 3))
            )
            words.append(f"{{ {' / '.join(forms)} }}")
        else:
            words.append(draw.choice(inner if depth else WORDS))
    return " ".join(words)


@needs_sctk
@pytest.mark.parametrize(
    ("rules", "flags"),
    [
        (ScoringRules(), "-D"),
        (ScoringRules(optional_words=False), ""),
        (ScoringRules(case_sensitive=True, fragments=True), "-D -F -s"),
        (ScoringRules(unit="character"), "-D -c"),
        (ScoringRules(unit="mixed"), "-D -c NOASCII"),
    ],
)
def test_counts_are_sclites_on_random_networks(tmp_path, rules, flags):
    draw = random.Random(flags)
    # `sclite -D -c` never ends, and fills the memory, if an alternative begins with an optional word.
    inner = [word for word in WORDS if rules.unit == "word" or "(" not in word]
    pairs = [(transcript(draw, 8, inner), transcript(draw, 8, inner)) for _ in range(600)]
    for side in (0, 1):
        (tmp_path / str(side)).write_text("".join(f"{own[side]} (s_{n})\n" for n, own in enumerate(pairs)), "utf-8")
    files = ("-r", tmp_path / "0", "trn", "-h", tmp_path / "1", "trn", "-e", "utf-8")
    printed = sctk("sclite", *files, "-i", "spu_id", "-o", "pralign", "stdout", *flags.split())
    found = re.findall(r"id: \(s_(\d+)\)\nScores: \(#C #S #D #I\) (\d+) (\d+) (\d+) (\d+)", printed)
    assert len(found) == len(pairs)
    wrong = []
    for number, correct, *kinds in (map(int, own) for own in found):
        reference, hypothesis = pairs[number]
        if rules.unit != "word" and re.search(r"[{/] [^ ]+ [^/}]", f"{reference} {hypothesis}"):
            continue  # among alternatives of several words that are split, sclite breaks ties in another order
        if rules.count(reference.split(), hypothesis.split()) != Errors(correct + sum(kinds[:2]), *kinds):
            wrong.append((reference, hypothesis, correct, kinds))
    assert not wrong, min(wrong, key=lambda own: len(str(own)))


@pytest.mark.parametrize(
    ("reference", "hypothesis", "words", "errors"),
    [
        ("it is { ok / okay } now", "it is okay now", 4, 0),
        ("it is {all right/alright} now", "IT IS all right now", 5, 0),
        ("go { uh / @ } on", "go on", 2, 0),
        ("go { <unk> / uh } on", "go on", 2, 0),
        ("go (uh) on", "go on", 3, 0),
        ("go (uh) on", "go um on", 3, 1),
        ("<s> go <UNK> on </s>", "!SIL go [noise] on <unk> <eps>", 2, 0),
        ("{BREATH} and/or {LEFT-BRACE", "and/or", 3, 2),
        ("IGNORE_TIME_SEGMENT_IN_SCORING", "some chatter", 0, 0),
    ],
)
def test_the_default_rules(reference, hypothesis, words, errors):
    counts = ScoringRules().count(reference.split(), hypothesis.split())
    pairs = ScoringRules().align(reference.split(), hypothesis.split())
    assert (counts.words, counts.errors, sum(said != heard for said, heard in pairs)) == (words, errors, errors)


def test_characters_are_counted_however_the_sides_are_spaced():
    reference, hypothesis = ["今天", "天气", "<unk>", "ok"], ["今天天汽", "o", "k"]
    assert ScoringRules(unit="character").count(reference, hypothesis) == Errors(6, 1, 0, 0)
    assert ScoringRules(unit="mixed").count(reference, ["今天天汽ok"]) == Errors(5, 1, 0, 0)


def test_deep_alternations_need_no_recursion():
    words = ["{", "b", "/"] * 3000 + ["a"] + ["}"] * 3000
    assert ScoringRules().count(words, ["a"]) == Errors(1)
    assert first_reading(["x", *words, "{", "@", "/", "y", "}"]) == ("x", "b")


def test_rules_survive_their_comment():
    rules = ScoringRules("mixed", ignore=("嗯",))
    assert ScoringRules.from_comment(rules.comment().strip()) == rules
    assert ScoringRules().comment() == ""


def test_a_result_keeps_its_rules_and_one_without_any_is_counted_again(tmp_path):
    path, rules = tmp_path / "result.json", ScoringRules(unit="character")
    result = SystemResult("s", {"dev": [ScoredUtterance("u", "", "", ["{ab/c}", "de"], ["abd"], rules=rules)]})
    result.save(path)
    assert SystemResult.load(path) == result and result.sets["dev"][0].counts == Errors(4, 0, 1, 0)
    literal = [("Go on", "GO ON", Errors(2, 2)), ("GO", "GO <UNK>", Errors(1, 0, 0, 1)), ("A", "B", Errors(1, 1))]
    SystemResult("s", {"dev": [ScoredUtterance("u", "", "", r.split(), h.split(), n) for r, h, n in literal]}).save(
        path
    )
    path.write_text(path.read_text().replace('"rules": {}, ', ""))
    assert [own.counts for own in SystemResult.load(path).sets["dev"]] == [Errors(2), Errors(1), Errors(1, 1)]
