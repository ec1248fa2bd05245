"""Subspace GMMs through the sgmm2 programs."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from farfield.engines.inputs import Features, members_of
from farfield.engines.kaldi.pipeline import flags
from farfield.engines.kaldi.workspace import Part, Workspace
from farfield.engines.options import SubspaceBaumWelch
from farfield.engines.protocol import Posteriors
from farfield.engines.subspace_protocol import OWN_WEIGHT, PRESELECTED, SELECTED, Step, SubspaceFacet, speaker_vector
from farfield.formats.kaldi.archive import matrix_shapes
from farfield.formats.kaldi.full_gmm import FullGmm
from farfield.formats.kaldi.gmm import GmmModel
from farfield.formats.kaldi.lang import Lang
from farfield.formats.kaldi.sgmm import SgmmModel, read_vectors, write_vectors
from farfield.formats.kaldi.stream import write_object
from farfield.formats.kaldi.tree import Tree

PROGRAM_FOR = {"align": "sgmm2-align-compiled", "decode": "sgmm2-latgen-faster", "rescore": "sgmm2-rescore-lattice"}
UBM_SELECTED = 25
RANDOM_PRUNING = 0.1  # as in Kaldi's own scripts: smaller posteriors are rounded at random, to 0 or to this
FRAMES_PER_JOB, MAX_JOBS = 60_000, 32
LIKELIHOOD = re.compile(r"Overall like per frame \(Gaussian only\) = (\S+) over (\S+) frames")


def _selection(space: Workspace, model: SgmmModel, features: Features, part: Part) -> str:
    """The name of an index to the Gaussians that are selected on this part."""
    by_part, span = space.selections(model, features), f"{part.keys[0]} {part.keys[-1]}"
    if span not in by_part:
        archive, index = space.name("gselect"), space.name("scp")
        sizes = flags(diag_gmm_nbest=PRESELECTED, full_gmm_nbest=SELECTED)
        own = space.put("mdl", model.write)  # the workspace's cache of models is not for threads
        space.run(["sgmm2-gselect", *sizes, own, part.sequential, f"ark,scp:{archive},{index}"])
        space.remove(own)
        by_part[span] = index
    if model.selected is None:
        return by_part[span]
    archive, index = space.name("gselect"), space.name("scp")
    space.run(["copy-gselect", *flags(n=model.selected), f"scp:{by_part[span]}", f"ark,scp:{archive},{index}"])
    return index


def _vector_option(space: Workspace, model: SgmmModel, features: Features, sources: Mapping[str, str]) -> list[str]:
    """`sources` has, for each name that the program will look up, the utterance whose vector it gets."""
    if not (features.speaker_vectors and model.speaker_dim):
        return []
    vectors = {name: speaker_vector(model, features, key) for name, key in sources.items()}
    return flags(spk_vecs="ark:" + space.put("vecs", lambda path: write_vectors(path, vectors)))


def model_options(space: Workspace, model: SgmmModel, features: Features, part: Part) -> list[str]:
    """The Gaussian selection and the speaker vectors, for any program that scores this part."""
    selection = flags(gselect=f"scp:{_selection(space, model, features, part)}")
    return selection + _vector_option(space, model, features, {key: key for key in part.keys})


def _jobs(names: list[str], frames: int) -> list[list[str]]:
    """Kaldi prunes posteriors at random, which magnifies any rounding. So the jobs do not depend on the threads."""
    count = min(MAX_JOBS, len(names), 1 + frames // FRAMES_PER_JOB)
    return [names[job::count] for job in range(count)]


class Facet(SubspaceFacet):
    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    def cluster(self, model: GmmModel, occupancies: np.ndarray, gaussians: int) -> FullGmm:
        space, out = self.workspace, self.workspace.name("ubm")
        counts = space.put("occs", lambda path: write_object(path, lambda to: to.vector(occupancies.astype("f"))))
        intermediate = max(2000, 2 * gaussians)
        sizes = flags(ubm_num_gauss=gaussians, intermediate_num_gauss=intermediate, max_am_gauss=10 * intermediate)
        space.run(["init-ubm", *sizes, *flags(fullcov_ubm=True), space.model(model), counts, out])
        return space.take(out, FullGmm.read)

    def refine(self, ubm: FullGmm, features: Features, keys: Sequence[str] | None = None) -> FullGmm:
        space, out = self.workspace, self.workspace.name("ubm")
        full, places = space.put("ubm", ubm.write), space.index(features)
        diagonal = space.put("dubm", lambda path: write_object(path, ubm.diagonal().emit))

        def one(job: list[str]) -> str:
            frames, stats = space.script(places, job), space.name("acc")
            space.run(
                ["gmm-gselect", *flags(n=min(UBM_SELECTED, len(ubm.weights))), diagonal, frames, "ark:-"],
                ["fgmm-global-acc-stats", *flags(gselect="ark,o:-"), full, frames, stats],
            )
            return stats

        shapes, wanted = matrix_shapes(features.archives), set(places if keys is None else keys)
        jobs = _jobs([key for key in places if key in wanted], sum(shapes[key][0] for key in wanted))
        total = self._sum("fgmm-global-sum-accs", space.each(one, jobs))
        space.run(["fgmm-global-est", full, total, out])
        space.remove(full, diagonal, total)
        return space.take(out, FullGmm.read)

    def initial_model(
        self, lang: Lang, tree: Tree, groups: np.ndarray, ubm: FullGmm, phone_dim: int, speaker_dim: int
    ) -> SgmmModel:
        space, out = self.workspace, self.workspace.name("mdl")
        pdf_map = space.put("map", lambda path: write_object(path, lambda writer: writer.integers(groups)))
        options = flags(pdf_map=pdf_map, self_weight=OWN_WEIGHT, phn_space_dim=phone_dim, spk_space_dim=speaker_dim)
        inputs = space.link(lang.folder / "topo"), space.tree(tree), space.put("ubm", ubm.write)
        space.run(["sgmm2-init", *options, *inputs, out])
        return space.take(out, SgmmModel.read)

    def update(
        self, model: SgmmModel, features: Features, posteriors: Posteriors, step: Step
    ) -> tuple[SgmmModel, float]:
        space, out = self.workspace, self.workspace.name("mdl")
        which = flags(update_flags="vwcSt" + "M" * step.mean_projections + "N" * step.speaker_projections)
        command = ["sgmm2-acc-stats", *which, *flags(rand_prune=RANDOM_PRUNING)]
        (stats,), messages = self._accumulate(command, 1, model, features, posteriors)
        averages, frames = np.array(LIKELIHOOD.findall(messages), float).T
        log_likelihood = float(averages @ frames / frames.sum())
        if not np.isfinite(log_likelihood):
            return model, log_likelihood
        growth = flags(increase_phn_dim=step.phone_dim, increase_spk_dim=step.speaker_dim)
        options = flags(split_substates=step.substates, power=step.power, num_threads=space.threads)
        space.run(["sgmm2-est", *which, *options, *growth, space.model(model), stats, out])
        space.remove(stats)
        return space.take(out, SgmmModel.read), log_likelihood

    def speaker_vectors(
        self,
        model: SgmmModel,
        features: Features,
        posteriors: Posteriors,
        groups: Mapping[str, str],
        min_frames: float,
    ) -> dict[str, np.ndarray]:
        space, name = self.workspace, self.workspace.model(model)
        members = members_of({key: group for key, group in groups.items() if key in posteriors})
        places, selection = self._indexes(model, features, posteriors)
        frames = space.script(places, places)

        def one(names: list[str]) -> dict[str, np.ndarray]:
            own = {key: group for group in names for key in members[group]}
            weights, out = space.posteriors(posteriors, own), space.name("vecs")
            options = flags(gselect=selection, spk2utt=f"ark:{space.speaker_maps(own)[1]}", spkvec_min_count=min_frames)
            options += _vector_option(space, model, features, {group: members[group][0] for group in names})
            space.run(["sgmm2-est-spkvecs", *options, name, frames, f"ark,o:{weights}", f"ark:{out}"])
            space.remove(weights)
            return space.take(out, read_vectors)

        pieces = space.each(one, _jobs(list(members), sum(own.length for own in posteriors.values())))
        found = {group: vector for piece in pieces for group, vector in piece.items()}
        return {group: found[group] for group in members if group in found and found[group].any()}

    def discriminate(
        self, model: SgmmModel, features: Features, weights: Posteriors, options: SubspaceBaumWelch
    ) -> SgmmModel:
        space, out, rate = self.workspace, self.workspace.name("mdl"), options.learning_rate
        which = flags(update_flags="vMwcS" + "N" * bool(features.speaker_vectors and model.speaker_dim))
        stats, _ = self._accumulate(["sgmm2-acc-stats2", *which], 2, model, features, weights)
        rates = flags(lrate_v=rate, lrate_m=rate, lrate_n=rate, lrate_sigma=rate, lrate_w=2 * rate)
        shared = flags(tau_m=options.shared_tau, tau_n=options.shared_tau, tau_sigma=options.shared_tau)
        own = flags(tau_v=options.tau, tau_w=options.tau, tau_c=options.weight_tau, num_threads=space.threads)
        space.run(["sgmm2-est-ebw", *which, *rates, *shared, *own, space.model(model), *stats, out])
        space.remove(*stats)
        return space.take(out, SgmmModel.read)

    def _accumulate(
        self, command: list[str], outputs: int, model: SgmmModel, features: Features, posteriors: Posteriors
    ) -> tuple[list[str], str]:
        """The names of the summed statistics, and all that the programs printed."""
        space, name = self.workspace, self.workspace.model(model)
        frames, selection = self._indexes(model, features, posteriors)
        jobs = _jobs([key for key in frames if key in posteriors], sum(own.length for own in posteriors.values()))

        def one(own: list[str]) -> tuple[list[str], str]:
            stats = [space.name("acc") for _ in range(outputs)]
            weights, index = space.posteriors(posteriors, own), space.table(frames, own)
            options = flags(gselect=selection) + _vector_option(space, model, features, {key: key for key in own})
            messages = space.run([*command, *options, name, f"scp:{index}", f"ark:{weights}", *stats])
            space.remove(weights, index)
            return stats, messages

        pieces, messages = zip(*space.each(one, jobs), strict=True)
        return [self._sum("sgmm2-sum-accs", names) for names in zip(*pieces, strict=True)], "".join(messages)

    def _indexes(self, model: SgmmModel, features: Features, wanted: Posteriors) -> tuple[dict[str, str], str]:
        """Across the parts: where each utterance's features lie, and the rspecifier of the selection."""
        space, parts = self.workspace, self.workspace.parts_with(features, wanted)
        selected = space.places(space.each(lambda part: _selection(space, model, features, part), parts))
        return space.places(part.table for part in parts), space.script(selected, selected)

    def _sum(self, program: str, pieces: Sequence[str]) -> str:
        if len(pieces) == 1:
            return pieces[0]
        total = self.workspace.name("acc")
        self.workspace.run([program, total, *pieces])
        self.workspace.remove(*pieces)
        return total
