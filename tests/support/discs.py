"""What the miniature copies of the licensed corpora share: speech that can be learnt, its files, and WSJ0's parts."""

import contextlib
import io
import json
import os
import zlib
from unittest import mock

import ncompress
import numpy as np
import soundfile
from support.corpus import LEXICON, _speak

from farfield.cli.main import main
from farfield.formats.audio import Audio, wav_bytes

RATE = 16000
ARPABET = {"a": "AA1", "e": "EH1", "i": "IY1", "o": "AO1", "m": "M", "s": "S", "k": "K"}


def prepare(corpus, *arguments, out):
    """Run the command on one core unless told otherwise. Returns corpus.json, or the error message."""
    unplanned = mock.patch("farfield.workflow.cost.per_run.report_for_corpus", return_value=[])  # it takes seconds
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as errors, unplanned:
        failed = main(["prepare", corpus, "--cores", "1", *map(str, arguments), "--out", str(out)])
    return errors.getvalue() if failed else json.loads((out / "corpus.json").read_text())


def generator(name):
    return np.random.default_rng(zlib.crc32(name.encode()))


def words_of(key):
    rng = generator(key)
    return tuple(map(str, rng.choice(list(LEXICON), rng.integers(2, 6))))


def speech_of(key):
    """Exact in 16 bits. The voice depends on the first three characters of the id."""
    speech = _speak(words_of(key), generator(key[:3]).uniform(0.94, 1.06), RATE, generator(f"{key} speech"))
    return np.rint(speech * 32768) / 32768


def dot_line(key):
    """Mixed case with marks that are not words, and for about one sentence in four a noise that is."""
    first, *others = words_of(key)
    noise = "[loud_breath] " * (generator(f"{key} noise").random() < 0.25)
    return f"{noise}{first.title()} [<door_slam] . {' '.join(others).lower()} ({key})\n"


def sphere_bytes(samples, rate=RATE, order="01"):
    data = np.rint(samples * 32768).astype("<i2" if order == "01" else ">i2").tobytes()
    fields = f"channel_count -i 1\nsample_count -i {len(samples)}\nsample_rate -i {rate}\nsample_n_bytes -i 2\n"
    return f"NIST_1A\n   1024\n{fields}sample_byte_format -s2 {order}\nend_head\n".encode().ljust(1024) + data


def flac_bytes(samples, rate=RATE):
    soundfile.write(buffer := io.BytesIO(), samples, rate, format="FLAC", subtype="PCM_16")
    return buffer.getvalue()


def riff_bytes(samples, rate=RATE):
    return wav_bytes(Audio(samples, rate))


class Tree:
    """A folder to fill. `upper` gives a copy of a CD-ROM: every name in upper case, and CRLF in text files."""

    def __init__(self, root, upper=False):
        self.root, self.upper = root, upper

    def path(self, name):
        path = self.root / (name.upper() if self.upper else name)
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def write(self, name, content):
        if isinstance(content, str):
            content = (content.replace("\n", "\r\n") if self.upper else content).encode()
        (path := self.path(name)).write_bytes(content)
        return path

    def append(self, name, line):
        with self.path(name).open("a", newline="\r\n" if self.upper else "\n") as file:
            file.write(line)

    def link(self, name, existing):
        os.link(existing, self.path(name))


def pronunciation(word):
    return " ".join(ARPABET[phone] for phone in LEXICON[word].split())


def write_cmudict(tree):
    entries = "".join(f"{word}  {pronunciation(word)}\n" for word in LEXICON)
    others = "SAY(1)  S AA1\n;SEMI-COLON  S EH1 M IY0\n#SHARP-SIGN  S AA1\nKEY  K IY1\nUNUSED  M M\n"
    tree.write("cmudict.0.7a", f";;; A few invented entries\n{entries}{others}")
    tree.write("cmudict.0.7a.phones", "AA\tvowel\r\nM\tnasal\r\n")
    return tree.root


def language_model(order):
    """Unix compress, a preamble that quotes the marker, <UNK>, a word in no dictionary, and impossible n-grams."""
    words = [*LEXICON, "<UNK>", "ZYZZYVA"]
    grams = [
        ["-99 <s> 0", "-1.0 </s>", *(f"-1.0 {word} 0" for word in words)],
        ["-1.0 <s> <s> 0", "-1.0 </s> <s> 0", "-1.0 ASK <UNK> 0", "-1.0 ASK ME 0"],
        ["-1.0 <s> <s> ASK", "-1.0 ASK ME MA"],
    ][:order]
    preamble = "The format is as follows.\n\\data\\\nngram 1=nr\n\\1-grams:\np_1 wd_1 bo_wt_1\n\\end\\\n\n"
    counts = "".join(f"ngram {n}={len(own)}\n" for n, own in enumerate(grams, 1))
    sections = "".join(f"\n\\{n}-grams:\n" + "\n".join(own) + "\n" for n, own in enumerate(grams, 1))
    return ncompress.compress(f"{preamble}\\data\\\n{counts}{sections}\n\\end\\\n".encode())


def write_models(tree, folder):
    for name, order in {"bcb05cnp": 2, "bcb05onp": 2, "tcb05cnp": 3}.items():
        tree.write(f"{folder}/base_lm/{name}.z", language_model(order))
    tree.write(f"{folder}/vocab/wlist5c.nvp", "# The closed vocabulary\n" + "\n".join(LEXICON) + "\n")


def snapshot(*folders):
    """Changes when anything in the folders does."""
    paths = (path for folder in folders for path in folder.rglob("*"))
    return {path: (path.stat().st_size, path.stat().st_mtime_ns) for path in paths}


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.glob("audio/*/*")}
