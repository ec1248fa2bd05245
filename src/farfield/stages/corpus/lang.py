"""A standard Kaldi lang directory from a lexicon, or a copy of the user's."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from farfield.engines.options import SILENCE_PROBABILITY
from farfield.formats.atomic import write_text
from farfield.formats.corpus import find_lexicon
from farfield.formats.kaldi.fst import ARC, Fst, write_fst
from farfield.formats.kaldi.lang_dir import copy_lang
from farfield.formats.kaldi.topology import Hmm, HmmState, Topology, write_topology
from farfield.formats.lexicon import Lexicon, read_lexicon
from farfield.jobs.task import Task
from farfield.stages.corpus.data import corpus_folder

SILENCE, NOISE, UNKNOWN = "SIL", "SPN", "<UNK>"

_SPELLINGS = {"sil": SILENCE, "spn": NOISE}
_PLACES = {"_B": "begin", "_E": "end", "_I": "internal", "_S": "singleton"}
_SILENCE_PLACES = {"": "nonword", **_PLACES}
_MARKED = re.compile(r"(\D+)(\d)")

Entry = tuple[str, tuple[str, ...]]
Rows = Sequence[Sequence[str]]


def run(task: Task) -> None:
    if "lang" in task.settings:
        copy_lang(Path(task.settings["lang"]), task.out)
    else:
        write_lang(read_lexicon(find_lexicon(corpus_folder(task))), task.out)


def unknown_word(lexicon: Lexicon) -> str:
    """The word that stands for all words outside the lexicon."""
    return "<unk>" if "<unk>" in lexicon and UNKNOWN not in lexicon else UNKNOWN


def write_lang(lexicon: Lexicon, folder: Path) -> None:
    """Write everything but G.fst. The lexicon's own phones SIL, sil, SPN and spn are taken as silence and noise."""
    unknown = unknown_word(lexicon)
    complete: Lexicon = {unknown: [(NOISE,)], **lexicon}
    plain = {
        (word, tuple(_SPELLINGS.get(phone, phone) for phone in phones))
        for word, pronunciations in complete.items()
        for phones in pronunciations
    }
    entries = [(word, _with_places(phones)) for word, phones in sorted(plain)]
    distinct, last_mark = _disambiguate(entries)
    marks = [f"#{number}" for number in range(last_mark + 2)]  # #0 is for back-off, and the last for silence

    families = _families({phone for _, phones in plain for phone in phones} - {SILENCE, NOISE})
    silent = [_variants([phone], _SILENCE_PLACES) for phone in (SILENCE, NOISE)]
    spoken = [_variants(family, _PLACES) for family in families]
    silence, speech = ([phone for row in rows for phone in row] for rows in (silent, spoken))
    phone_ids = _write_symbols(folder / "phones.txt", [*silence, *speech, *marks])
    word_ids = _write_symbols(folder / "words.txt", [*sorted(complete), "#0", "<s>", "</s>"])

    lists = {"silence": silence, "nonsilence": speech, "context_indep": silence, "optional_silence": [SILENCE]}
    for name, phones in {**lists, "disambig": marks}.items():
        _write_table(folder / "phones" / name, [[phone] for phone in phones], phone_ids)
        _write_rows(folder / "phones" / f"{name}.csl", [[":".join(str(phone_ids[phone]) for phone in phones)]])
    tables: dict[str, Rows] = {
        "sets": silent + spoken,
        "roots": [["shared", "split", *row] for row in silent + spoken],
        "extra_questions": _questions(families),
        "word_boundary": [[phone, _PLACES.get(phone[-2:], "nonword")] for phone in silence + speech],
    }
    for name, rows in tables.items():
        _write_table(folder / "phones" / name, rows, phone_ids)
    _write_table(folder / "oov", [[unknown]], word_ids)
    _write_word_tables(folder / "phones", entries, phone_ids, word_ids)

    hmm_of_phone = {phone_ids[phone]: hmm for hmm, phones in enumerate((speech, silence)) for phone in phones}
    write_topology(folder / "topo", Topology((_speech_hmm(), _silence_hmm()), hmm_of_phone))
    write_fst(folder / "L.fst", _lexicon_fst(entries, None, phone_ids, word_ids))
    write_fst(folder / "L_disambig.fst", _lexicon_fst(distinct, marks[-1], phone_ids, word_ids))


def _with_places(phones: tuple[str, ...]) -> tuple[str, ...]:
    places = ["_S"] if len(phones) == 1 else ["_B", *["_I"] * (len(phones) - 2), "_E"]
    return tuple(phone + place for phone, place in zip(phones, places, strict=True))


def _variants(phones: Iterable[str], places: Iterable[str]) -> list[str]:
    return [phone + place for phone in phones for place in places]


def _disambiguate(entries: list[Entry]) -> tuple[list[Entry], int]:
    """End homophones with #1, #2... With the places marked, no pronunciation is the beginning of another."""
    counts = Counter(phones for _, phones in entries)
    used: Counter[tuple[str, ...]] = Counter()
    distinct = []
    for word, phones in entries:
        used[phones] += counts[phones] > 1
        distinct.append((word, (*phones, f"#{used[phones]}") if used[phones] else phones))
    return distinct, max(used.values())


def _stem_and_stress(phone: str) -> tuple[str, str]:
    marked = _MARKED.fullmatch(phone)
    return (marked[1], marked[2]) if marked else (phone, "")


def _families(phones: set[str]) -> list[list[str]]:
    """Phones that differ only in a digit for stress or tone share a tree root, so that rare ones borrow data."""
    families: dict[str, list[str]] = {}
    for phone in sorted(phones):
        families.setdefault(_stem_and_stress(phone)[0], []).append(phone)
    return list(families.values())


def _questions(families: list[list[str]]) -> list[list[str]]:
    """Clustering cannot tell apart the phones of one root, so the tree is given questions on stress and place."""
    phones = [phone for family in families for phone in family]
    by_stress: dict[str, list[str]] = {}
    if len(phones) > len(families):
        for phone in phones:
            by_stress.setdefault(_stem_and_stress(phone)[1], []).append(phone)
    return [
        *(_variants(group, _PLACES) for group in by_stress.values()),
        *(_variants(phones, [place]) for place in _PLACES if phones),
        *(_variants((SILENCE, NOISE), [place]) for place in _SILENCE_PLACES),
    ]


def _speech_hmm() -> Hmm:
    return (*(HmmState(state, ((state, 0.75), (state + 1, 0.25))) for state in range(3)), HmmState(-1, ()))


def _silence_hmm() -> Hmm:
    """Five states, of which the middle three may follow each other in any order."""
    free = (HmmState(state, tuple((to + (state > 0), 0.25) for to in range(4))) for state in range(4))
    return (*free, HmmState(4, ((4, 0.75), (5, 0.25))), HmmState(-1, ()))


def _lexicon_fst(
    entries: list[Entry], silence_mark: str | None, phone_ids: Mapping[str, int], word_ids: Mapping[str, int]
) -> Fst:
    """Phones to words, with optional silence at the start and after each word, sorted by word."""
    start, between, pause, states = 0, 1, 2, 3
    endings = [(-math.log(1 - SILENCE_PROBABILITY), between), (-math.log(SILENCE_PROBABILITY), pause)]
    arcs = [(start, (0, 0, cost, target)) for cost, target in endings]
    silence: tuple[str, ...] = (SILENCE, silence_mark) if silence_mark else (SILENCE,)
    paths = [(pause, 0, silence, [(0.0, between)])]
    paths += [(between, word_ids[word], phones, endings) for word, phones in entries]
    if silence_mark:
        paths.append((between, word_ids["#0"], ("#0",), [(0.0, between)]))
    for source, word, phones, ends in paths:
        for phone in phones[:-1]:
            arcs.append((source, (phone_ids[phone], word, 0.0, states)))
            source, word, states = states, 0, states + 1
        arcs += [(source, (phone_ids[phones[-1]], word, cost, target)) for cost, target in ends]
    finals = np.where(np.arange(states) == between, 0, np.inf)
    return Fst.of_arcs(start, finals, np.array([s for s, _ in arcs]), np.array([arc for _, arc in arcs], ARC))


def _write_rows(path: Path, rows: Iterable[Iterable[object]]) -> None:
    write_text(path, "".join(" ".join(map(str, row)) + "\n" for row in rows))


def _write_symbols(path: Path, symbols: list[str]) -> dict[str, int]:
    ids = {symbol: number for number, symbol in enumerate(["<eps>", *symbols])}
    _write_rows(path, ids.items())
    return ids


def _write_table(stem: Path, rows: Rows, ids: Mapping[str, int]) -> None:
    """The .txt file, and the .int file in which symbols are numbers and keywords stay as they are."""
    _write_rows(stem.with_suffix(".txt"), rows)
    _write_rows(stem.with_suffix(".int"), ([ids.get(field, field) for field in row] for row in rows))


def _write_word_tables(
    folder: Path, entries: list[Entry], phone_ids: Mapping[str, int], word_ids: Mapping[str, int]
) -> None:
    entries = sorted([("<eps>", (SILENCE,)), *entries])
    _write_rows(folder / "align_lexicon.txt", ((word, word, *phones) for word, phones in entries))
    numbered = ((word_ids[word], word_ids[word], *(phone_ids[p] for p in phones)) for word, phones in entries)
    _write_rows(folder / "align_lexicon.int", numbered)
    _write_rows(folder / "wdisambig.txt", [["#0"]])
    _write_rows(folder / "wdisambig_phones.int", [[phone_ids["#0"]]])
    _write_rows(folder / "wdisambig_words.int", [[word_ids["#0"]]])
