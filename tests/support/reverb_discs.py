"""Miniature copies of REVERB's sources. `make_reverb(folder, layout)` returns the SOURCE arguments.

challenge   the participants' tree with its audio, WSJCAM0 and the bigram
ldc         the LDC downloads and the generators' packages, from which all SimData must be made
discs       the same on discs, in upper case, with no `5k` level and no list of the generators
"""

import re

import numpy as np
from support.corpus import LEXICON, _reverberate
from support.discs import (
    RATE,
    Tree,
    dot_line,
    flac_bytes,
    generator,
    language_model,
    pronunciation,
    riff_bytes,
    speech_of,
    sphere_bytes,
    words_of,
    write_cmudict,
    write_models,
)

LAYOUTS = ("challenge", "ldc", "discs")
TASKS = "ReleasePackage/reverb_tools_for_asr_ver2.0/taskFiles"
SIMULATED = [f"sim_room{room}_{distance}" for room in (1, 2, 3) for distance in ("far", "near")]
CONDITIONS = ["real_room1_far", "real_room1_near", *SIMULATED]


def invented_lists(train=48, test=6, real=2):
    """`tr`, `dt` and `et` in the generator's order, and for each set and distance RealData's lists A to H."""

    def sentences(folder, speakers, numbers):
        return [f"/{folder}/{own}/{own}c02{np.base_repr(n, 36).lower():0>2}" for own in speakers for n in numbers]

    first, second = range(1, 1 + test // 2), range(21, 21 + test - test // 2)
    lists = {
        "tr": sentences("primary_microphone/si_tr", ["c02", "c03", "c0a", "c2l"], range(1, 1 + train // 4)),
        "dt": sentences("primary_microphone/si_dt", ["c34"], first)
        + sentences("primary_microphone/si_dt", ["c31"], second),
        "et": sentences("primary_microphone/si_et_1", ["c4a"], first)
        + sentences("secondary_microphone/si_et_2", ["c36"], second),
    }
    for part, (talker, number) in {"dt": (7, 17), "et": (36, 26)}.items():
        for array, distance in enumerate(("near", "far"), 1):
            stem = f"/audio/stat/T{talker}/array{array}/5k/AMI_WSJ{number}-Array{array}"
            lists[part, distance] = [
                [f"{stem}-{(7 + 3 * n + (-1) ** n * letter) % 8 + 1}_T{talker}c02{array}{n}.wav" for n in range(real)]
                for letter in range(8)
            ]
    return lists


def real_lists(shared):
    """The challenge's own. Only list A of the evaluation set's RealData is at hand."""

    def paths(name, start):
        lines = (shared / "data/lists" / name).read_text().splitlines()
        return [re.search(rf"/(?:{start})/.*", line)[0] for line in lines]

    def stems(name):
        return [re.sub(r"(_ch1)?\.wav", "", path) for path in paths(name, r"\w+_microphone")]

    rooms = [stems(f"reverb/1ch/SimData_dt_for_cln_room{room}") for room in (1, 2, 3)]
    evaluation = [path for room in (1, 2, 3) for path in stems(f"reverb-eval/REVERB_et_far_room{room}.lst")]
    lists = {"tr": stems("reverb/1ch/SimData_tr_for_1ch_A"), "dt": [rooms[k % 3][k // 3] for k in range(742)]}
    lists["et"] = sorted(evaluation)
    for own in ("near", "far"):
        lists["dt", own] = [paths(f"reverb/8ch/RealData_dt_for_8ch_{own}_room1_{x}", "audio") for x in "ABCDEFGH"]
        lists["et", own] = [paths(f"reverb-eval/REVERB_Real_et_{own}.lst", "audio")]
    return lists


def write_tasks(folder, lists):
    for part, tree in {
        "tr": Tree(folder / TASKS),
        "dt": Tree(folder / TASKS),
        "et": Tree(folder / "taskFiles_et"),
    }.items():
        for count in (1, 2, 8):
            for index, letter in enumerate("ABCDEFGH"[:count]):
                tail, tasks = f"_ch{index + 1}.wav\n", {}
                if part == "tr":
                    tasks[f"SimData_tr_for_{count}ch_{letter}"] = [f"/mc_train{own}{tail}" for own in lists[part]]
                for distance in ("near", "far") if part != "tr" else ():
                    for room in (1, 2, 3):
                        lines = [f"/{distance}_test{own}{tail}" for own in lists[part][room - 1 :: 3]]
                        tasks[f"SimData_{part}_for_{count}ch_{distance}_room{room}_{letter}"] = lines
                    for column in lists[part, distance][index : index + 1]:
                        tasks[f"RealData_{part}_for_{count}ch_{distance}_room1_{letter}"] = [f"{x}\n" for x in column]
                for name, lines in tasks.items():
                    tree.write(f"{count}ch/{name}", "".join(lines))
    return [folder / "ReleasePackage", folder / "taskFiles_et"]


def write_dictionaries(folder):
    """BEEP lacks SAY, which CMUdict has twice, and has a second pronunciation of MA."""
    entries = [f"{word}\t\t{pronunciation(word).replace('1', '').lower()}\n" for word in LEXICON if word != "SAY"]
    Tree(folder).write("beep/beep-1.0", "".join(["# An invented sample\n<pause>\tsil\n", *entries, "MA\tm ax\n"]))
    return [folder / "beep", write_cmudict(Tree(folder / "cmudict"))]


def make_reverb(folder, layout="challenge", lists=None, train=48, test=6, real=2, channels=8):
    """The lists are written whole, and audio for some of their entries. `channels` limits the distributed audio."""
    lists, upper = lists or invented_lists(train, test, real), layout == "discs"
    chosen = {"tr": lists["tr"][:: len(lists["tr"]) // train][:train]}
    chosen |= {part: lists[part][: test // 2] + lists[part][test // 2 - test :] for part in ("dt", "et")}
    sources = [*write_tasks(folder, lists), *write_dictionaries(folder)]
    if layout == "challenge":
        tree = Tree(folder / "REVERB")
        _write_wsjcam0(Tree(tree.root / "wsjcam0"), chosen, False)
        _write_simulated(tree, chosen, channels)
        tree.write("WSJ0_LangMod_REVERB/bcb05cnp.z", language_model(2))
        sources.append(tree.root)
    else:
        _write_wsjcam0(Tree(folder / "LDC95S24" / "wsjcam0", upper), chosen, upper)
        write_models(Tree(folder / "11-13.1", upper), "wsj0/lng_modl" if upper else "wsj0/doc/lng_modl")
        tree = Tree(folder / "LDC2014S03" / ("LDC2014S03_d2" if upper else "multi-ch-wsj_aud/data"), upper)
        sources += [folder / "LDC95S24", folder / "11-13.1", folder / "LDC2014S03"]
        sources += _write_tools(folder, None if upper else lists)
    _write_real(tree, lists, real, layout, channels)
    return sources


def heard(key, distance, channels=8):
    rng = generator(f"{key} {distance}")
    wet = _reverberate(speech_of(key), channels, 0.3 if distance == "near" else 0.7, RATE, rng)
    return wet + 0.1 * wet.std() * rng.standard_normal(wet.shape)


def _write_wsjcam0(tree, chosen, on_discs):
    for disc, (part, paths) in zip((1, 3, 6), chosen.items(), strict=True):
        top = f"disc{disc}" if on_discs else "data"
        for path in paths:
            key = path[-8:]
            tree.write(f"{top}{path}.wv1", sphere_bytes(speech_of(key)))
            tree.write(f"{top}{path.replace('primary', 'secondary')}.wv2", sphere_bytes(np.zeros(800)))
            collected = {"tr": "si_tr", "dt": "si_dt5a"}.get(part)
            name = f"{top}/primary_microphone/etc/{collected}.dot" if collected else f"{top}{path[:-2]}00.dot"
            tree.append(name, dot_line(key).replace(key, key.upper()))
    # A sentence that is in no list.
    tree.write("data/primary_microphone/si_tr/c02/c02c02zz.wv1", sphere_bytes(speech_of("c02c02zz")))
    tree.append("data/primary_microphone/si_tr/c02/c02c0200.dot", dot_line("c02c02zz"))


def _write_simulated(tree, chosen, channels):
    for part, paths in chosen.items():
        for index, path in enumerate(paths):
            versions = (
                {"mc_train": ("near", "far")[index % 2]} if part == "tr" else {"near_test": "near", "far_test": "far"}
            )
            for folder, distance in versions.items():
                for number, samples in enumerate(heard(path[-8:], distance, channels), 1):
                    tree.write(f"REVERB_WSJCAM0_{part}/data/{folder}{path}_ch{number}.wav", riff_bytes(samples))
            if part != "tr":
                tree.write(f"REVERB_WSJCAM0_{part}/data/cln_test{path}.wav", riff_bytes(speech_of(path[-8:])))


def _write_real(tree, lists, count, layout, channels):
    labels = "#!MLF!#\n"
    for part, top in {"dt": "MC_WSJ_AV_Dev", "et": "MC_WSJ_AV_Eval"}.items():
        for distance in ("near", "far"):
            columns = lists[part, distance]
            for line, path in enumerate(columns[0][:count]):
                key = path[:-4].rpartition("_")[2]
                labels += f'"*/{key}.lab"\n' + "".join(f"{word}\n" for word in words_of(key.lower())) + ".\n"
                names = [column[line] for column in columns]
                names += sorted({re.sub(r"-\d_", f"-{number}_", path) for number in range(1, 9)} - set(names))
                for name, samples in zip(names, heard(key.lower(), distance, channels), strict=False):
                    if layout == "challenge":
                        tree.write(top + name, riff_bytes(samples))
                    else:
                        name = name.replace("/5k/", "/") if layout == "discs" else name
                        tree.write(name[1:].replace(".wav", ".flac"), flac_bytes(samples))
    tree.write("MC_WSJ_AV_Dev/mlf/WSJ.mlf" if layout == "challenge" else "mlf/WSJ.mlf", labels)


def _write_tools(folder, lists):
    training, testing = (Tree(folder / f"reverb_tools_for_Generate_{name}") for name in ("mcTrainData", "SimData"))
    rooms = {f"{size}Room{n}": training for size in ("Small", "Medium", "Large") for n in (1, 2)}
    noises = {}
    for room, tree in (rooms | {f"SimRoom{n}": testing for n in (1, 2, 3)}).items():
        for name in (f"RIR_{room}_{own}_Angl{angle}" for own in ("near", "far") for angle in "AB"):
            click = np.eye(1, RATE // 4, 40)[0]
            taps = _reverberate(click, 8, 0.3 if "near" in name else 0.7, RATE, generator(name))
            tree.write(f"RIR/{name}.wav", riff_bytes(0.8 * taps))
        for number in range(1, 11):
            name = f"NOISE/Noise_{room}_{number}.wav"
            if number in noises:
                tree.link(name, noises[number])
            else:
                noises[number] = tree.write(name, riff_bytes(0.01 * generator(name).standard_normal((8, 4 * RATE))))
    if lists:
        dev = next((k for k in range(1, len(lists["dt"])) if lists["dt"][k] < lists["dt"][k - 1]), 1)
        halves = {"tr": lists["tr"], "dt5a": lists["dt"][:dev], "dt5b": lists["dt"][dev:]}
        halves |= {name: [own for own in lists["et"] if name in own] for name in ("et_1", "et_2")}
        for name, lines in halves.items():
            for tree in (training, testing):
                tree.write(f"etc/audio_si_{name}.lst", "".join(f"{line}\n" for line in lines))
    return [training.root, testing.root]
