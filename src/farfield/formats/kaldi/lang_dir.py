"""A lang directory that the user brings, as utils/prepare_lang.sh makes it."""

import hashlib
from pathlib import Path

from farfield.errors import InputError, some
from farfield.formats.atomic import write_text
from farfield.formats.kaldi.fst import read_fst, write_fst
from farfield.formats.kaldi.lang import Lang
from farfield.formats.lexicon import Lexicon
from farfield.formats.text import read_lines

GRAMMAR = "G.fst"
_TRANSDUCERS = ("L.fst", "L_disambig.fst")
_TABLES = ("words.txt", "phones.txt", "topo", "oov.int")
_PHONE_TABLES = ("silence.csl", "disambig.int", "sets.int", "roots.int", "extra_questions.int")


def refuse_own_output(folder: Path) -> None:
    if (folder / "job.json").exists():
        raise InputError(f"{folder} belongs to a work directory, whose runs replace it. Use `farfield export` first.")


def check_lang(folder: Path) -> Lexicon:
    """Raise for whatever would stop a later stage. Returns the words and their pronunciations."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give a lang directory, as utils/prepare_lang.sh makes it.")
    refuse_own_output(folder)
    needed = (*_TRANSDUCERS, *_TABLES, *(f"phones/{name}" for name in _PHONE_TABLES))
    if missing := [name for name in needed if not (folder / name).is_file()]:
        raise InputError(f"{folder} lacks {some(missing)}. Give a lang directory, as utils/prepare_lang.sh makes it.")
    if not (folder / "phones/word_boundary.int").is_file():
        raise InputError(
            f"{folder} lacks phones/word_boundary.int, from which words get their times. "
            "Make it again with `utils/prepare_lang.sh --position-dependent-phones true`."
        )
    lang = Lang(folder)
    used = {phone for own in lang.pronunciations.values() for phones in own for phone in phones}
    used |= {*lang.silence_phones, lang.optional_silence}
    used |= {phone for row in (*lang.phone_sets, *lang.extra_questions) for phone in row}
    holders = {
        "phones.txt": lang.phones,
        "topo": lang.topology.phones,
        "phones/word_boundary.int": lang.word_boundaries,
    }
    for name, known in holders.items():
        if unknown := sorted(used.difference(known)):
            raise InputError(
                f"{folder / name} lacks the phone ids {some(map(str, unknown))}. Make the directory again."
            )
    if lang.pronunciations.keys() - lang.words.keys() or lang.unknown_word not in lang.pronunciations:
        raise InputError(f"{folder}: words.txt, oov.int and the lexicon do not fit. Make the directory again.")
    if "#0" not in lang.word_ids or not lang.disambiguation_symbols:
        raise InputError(f"{folder} has no #0 in words.txt or phones/disambig.int. Make the directory again.")
    return {
        lang.words[word]: [tuple(lang.phones[phone] for phone in phones) for phones in own]
        for word, own in lang.pronunciations.items()
        if word
    }


def _tables(folder: Path) -> dict[str, str]:
    """Each text file in its plain form, which is the only one that Kaldi's programs read."""
    phones = [file for file in sorted((folder / "phones").glob("[!.]*")) if file.suffix in (".txt", ".int", ".csl")]
    files = [file for file in (*(folder / name for name in (*_TABLES, "oov.txt")), *phones) if file.is_file()]
    return {
        file.relative_to(folder).as_posix(): "".join(" ".join(line.split()) + "\n" for _, line in read_lines(file))
        for file in files
    }


def lang_digest(folder: Path) -> str:
    """Of all but the grammar."""
    digest = hashlib.sha256(repr(_tables(folder)).encode())
    for name in _TRANSDUCERS:
        digest.update((folder / name).read_bytes())
    return digest.hexdigest()[:32]


def copy_lang(folder: Path, out: Path) -> None:
    """All but the grammar."""
    for name, text in _tables(folder).items():
        write_text(out / name, text)
    for name in _TRANSDUCERS:
        write_fst(out / name, read_fst(folder / name))


def copy_grammar(path: Path, lang: Lang, out: Path) -> None:
    grammar = read_fst(path)
    if grammar.arcs["output"].max(initial=0) > max(lang.words):
        raise InputError(f"{path} has word ids that words.txt lacks. Make it again for this lang directory.")
    write_fst(out, grammar)
