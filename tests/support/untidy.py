"""The forms in which users' text files arrive. Each takes clean text and gives bytes that mean the same."""

import bz2
import gzip
import lzma
import unicodedata

import ncompress

FORMS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "joined-boms": lambda text: b"".join(line.encode("utf-8-sig") for line in text.splitlines(True)),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16-le": lambda text: text.encode("utf-16-le"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "utf-32-le": lambda text: text.encode("utf-32-le"),
    "utf-32-be": lambda text: text.encode("utf-32-be"),
    "blank-lines": lambda text: ("\n" + text.replace("\n", " \n\t\n ")).encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "non-breaking": lambda text: text.replace(" ", "\xa0").replace("\n", "\u202f\n").encode(),
    "no-final-newline": lambda text: text.rstrip("\n").encode(),
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "compress": lambda text: ncompress.compress(text.encode()),
}
