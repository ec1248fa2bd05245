"""What an exported system needs beside its files: the commands that run it, and what Kaldi's scripts will not do."""

from farfield.engines.options import Extraction
from farfield.formats.kaldi.lang import Lang
from farfield.inference.export_model import model_of
from farfield.inference.finished import Record
from farfield.recipe.feature_conf import program_of
from farfield.stages.evaluation.outcome import read_result, weights_of

ADAPTER = "adapt"
"""The folder of the GMM that estimates fMLLR transforms for another model."""
RESCORING_LANG = "lang_rescore"
OLD_GRAMMAR = "G_old.fst"
"""The decoding LM as an acceptor of words, which rescoring takes out of the lattices."""


def _script(decoding: Record) -> str:
    if decoding.stage == "adapt":
        return "steps/decode_basis_fmllr.sh" if decoding.has("basis") else "steps/decode_fmllr.sh"
    model, iteration = model_of(decoding)
    if model.offsets_file(iteration):
        return "steps/decode_fmmi.sh"
    return {"gmm": "steps/decode.sh", "sgmm": "steps/decode_sgmm2.sh"}.get(
        model.description["family"], "steps/nnet2/decode.sh"
    )


def _decode(decoding: Record, folder: str) -> str:
    transforms = f" --transform-dir $exp/{ADAPTER}/decode" if decoding.has("transforms") else ""
    options = f"--nj 1 --skip-scoring true --config {folder}/conf/decode.config{transforms}"
    return f"{_script(decoding)} {options} {folder}/graph $data {folder}/decode"


def commands(system: Record, decoding: Record, extraction: Extraction) -> list[str]:
    """From the data directory $data to the words in $exp/decode/hyp.txt, where $exp is the exported directory."""
    kind = program_of(extraction)
    lines = [f"steps/make_{kind}.sh --nj 1 --{kind}-config $exp/conf/{kind}.conf $data"]
    lines += ["steps/compute_cmvn_stats.sh $data"]
    lines += [_decode(own, f"$exp/{ADAPTER}") for own in decoding.inputs("transforms")]
    lines += [_decode(decoding, "$exp")]
    lines += ["gunzip -c $exp/decode/lat.*.gz |"]
    if system.input(f"{system.sample_set}_lattices").stage == "rescore":
        backoff = Lang(system.input("lang").folder).word_ids["#0"]
        lines += [f"  lattice-compose --phi-label={backoff} ark:- $exp/{RESCORING_LANG}/G.fst ark:- |"]
        lines += [f"  lattice-lmrescore --lm-scale=-1 ark:- $exp/{RESCORING_LANG}/{OLD_GRAMMAR} ark:- |"]
    weight, penalty = weights_of(read_result(system.folder))
    best = "lattice-mbr-decode" if system.settings.get("pass") == "mbr" else "lattice-best-path"
    return [
        *lines,
        f"  lattice-scale --inv-acoustic-scale={weight:g} ark:- ark:- |",
        f"  lattice-add-penalty --word-ins-penalty={penalty:g} ark:- ark:- | {best} ark:- ark,t:- |",
        "  utils/int2sym.pl -f 2- $exp/graph/words.txt > $exp/decode/hyp.txt",
    ]


def not_carried(system: Record, decoding: Record, extraction: Extraction) -> list[str]:
    features, frontend, notes = decoding.input("features"), system.name.partition(".")[0], []
    if features.has("audio"):
        notes.append(
            f"The front end '{frontend}' is not carried. Give Kaldi the data directory that "
            f"`farfield enhance {frontend} DATA --out DIR` writes, with the run's --recipe, --set and --workdir."
        )
    notes.append(f"Kaldi neither converts nor resamples: give it 16-bit WAV at {features.settings['rate']} Hz.")
    adapting = [own for own in (decoding, *decoding.inputs("transforms")) if own.stage == "adapt"]
    alone = {
        "mean": extraction.normalise == "utterance",
        "transform": any(own.has("basis") for own in adapting),
        "speaker vector": any(
            own.settings.get("vector_per") == "utterance" for own in (decoding, *decoding.inputs("speaker_vectors"))
        ),
    }
    if steps := [step for step, applies in alone.items() if applies]:
        notes.append(
            f"The system estimates its {', '.join(steps)} for each utterance, and Kaldi's scripts for each speaker. "
            "For the same behaviour, make each utterance its own speaker in utt2spk and spk2utt."
        )
    if any(own.settings["adaptation"] for own in adapting) or decoding.settings.get("speaker_vectors"):
        notes.append("The recipe's settings of adaptation are not carried: Kaldi's scripts use their own.")
    if "dlm_base_weight" in read_result(system.folder).chosen:
        notes.append("The discriminative LM is not carried: Kaldi has no program for it.")
    return notes


def readme(system: Record, lines: list[str], notes: list[str]) -> str:
    chosen = ", ".join(f"{key} {value}" for key, value in read_result(system.folder).chosen.items())
    paragraphs = [
        f"{system.name}, exported by farfield. Chosen on dev: {chosen}.",
        "In a Kaldi recipe directory, with steps/, utils/ and path.sh, set $exp to this directory and $data to a data\n"
        "directory. Kaldi's scripts need paths without spaces. Then:",
        "\n".join(f"    {line}" for line in lines),
        *notes,
    ]
    return "\n\n".join(paragraphs) + "\n"
