"""Miniature copies of CHiME-2 and WSJ0. `make_chime2(folder, layout)` returns the SOURCE arguments.

The layout is that of WSJ0. With `discs` and `volumes` goes the challenge's release of CHiME-2, otherwise LDC's.
"""

import numpy as np
from support.corpus import _reverberate
from support.discs import (
    RATE,
    Tree,
    dot_line,
    generator,
    riff_bytes,
    speech_of,
    sphere_bytes,
    write_cmudict,
    write_models,
)

LAYOUTS = ("discs", "download", "volumes", "merged", "upper")
SNRS = {"m6dB": -6, "m3dB": -3, "0dB": 0, "3dB": 3, "6dB": 6, "9dB": 9}


def invented_lists(train=48, test=3):
    """For each set's folder, the SNR and id of each noisy file."""
    ids = [
        f"{('011', '01i', '205', '40p')[n % 4]}{'co'[n % 2]}02{np.base_repr(n + 1, 36).lower():0>2}"
        for n in range(train)
    ]
    lists = {"si_tr_s": [(list(SNRS)[n // 4 % 6], key) for n, key in enumerate(ids)]}
    for folder, speakers in {"si_dt_05": ("050", "22g"), "si_et_05": ("440", "447")}.items():
        lists[folder] = [(snr, f"{speakers[n % 2]}c02{n + 1:02d}") for snr in SNRS for n in range(test)]
    return lists


def real_lists(shared):
    lists = {}
    for folder, name in {"si_tr_s": "train", "si_dt_05": "valid", "si_et_05": "test"}.items():
        paths = (shared / f"data/lists/chime2/taskfile_chime2_{name}_noisy.txt").read_text().split()
        lists[folder] = [(path.split("/")[-5], path[-12:-4]) for path in paths]
    return lists


def make_chime2(folder, layout="discs", lists=None, train=48, test=3):
    """Audio is written for `train` entries of the training list, and for `test` sentences at every SNR."""
    lists = lists or invented_lists(train, test)
    chosen = {}
    for name, entries in lists.items():
        ids, count = sorted({key for _, key in entries}), train if name == "si_tr_s" else test
        wanted = set(ids[:: len(ids) // count][:count])
        chosen[name] = [(snr, key) for snr, key in entries if key in wanted]
    tree = Tree(folder / ("chime2-wsj0" if layout in ("discs", "volumes") else "chime2_wsj0"))
    top = "" if layout in ("discs", "volumes") else "data/chime2-wsj0/"
    for name, entries in chosen.items():
        for snr, key in entries:
            wet = _reverberate(speech_of(key), 2, 0.3, RATE, generator(key))
            noise = generator(key + snr).standard_normal(wet.shape) * wet.std() * 10 ** (-SNRS[snr] / 20)
            tail = f"wsj0/{name}/{key[:3]}/{key}.wav"
            tree.write(f"{top}isolated/{name}/{snr}/{tail}", riff_bytes(0.5 * (wet + noise)))
            tree.write(f"{top}scaled/{name}/{snr}/{tail}", riff_bytes(0.5 * wet))
            tree.write(f"{top}embedded/{name}/{snr}/{tail}", riff_bytes(noise[:, :800]))
            if name != "si_et_05":
                tree.write(f"{top}reverberated/{name}/{tail}", riff_bytes(wet))
    return [tree.root, *_write_wsj0(folder, layout, lists, chosen), write_cmudict(Tree(folder / "cmudict"))]


def _write_wsj0(folder, layout, lists, chosen):
    def disc(number):
        volume = f"csr_1_senn_d{1 + (number > 6)}"
        above = {"discs": "LDC93S6A/", "download": "csr_1_senn/", "volumes": f"{volume}/"}
        return f"{above[layout]}11-{number}.1/wsj0" if layout in above else "wsj0"

    tree = Tree(folder / "WSJ", layout == "upper")
    for name, number in {"si_tr_s": 1, "si_dt_05": 6, "si_et_05": 14}.items():
        for key in sorted({key for _, key in chosen[name]}):
            tree.write(f"{disc(number)}/{name}/{key[:3]}/{key}.wv1", sphere_bytes(speech_of(key)))
            if layout == "discs":
                tree.write(f"{disc(7)}/{name}/{key[:3]}/{key}.wv2", sphere_bytes(np.zeros(800)))
            place = f"{disc(14)}/{name}" if name == "si_et_05" else f"{disc(4)}/transcrp/dots/{name}"
            tree.append(f"{place}/{key[:3]}/{key[:6]}00.dot", dot_line(key))
    training = "".join(f"11_1_1:wsj0/si_tr_s/{key[:3]}/{key}.wv1\n" for _, key in lists["si_tr_s"])
    training += "11_2_1:wsj0/si_tr_s/401/401c0201.wv1\n"
    testing = sorted({f"11_14_1: wsj0/si_et_05/{key[:3]}/{key}\n" for _, key in lists["si_et_05"]})
    tree.write(f"{disc(13)}/doc/indices/train/tr_s_wv1.ndx", f";; SI-84\n{training}")
    tree.write(f"{disc(13)}/doc/indices/test/nvp/si_et_05.ndx", "".join([";; November 1992\n", *testing]))
    write_models(tree, f"{disc(13)}/lng_modl" if layout == "upper" else f"{disc(13)}/doc/lng_modl")
    return sorted(tree.root.iterdir())
