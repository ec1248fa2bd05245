"""One shard of a CTC model's posteriors through the lexicon and the LM, to word lattices."""

from farfield.engines.backoff import read_backoff_grammar
from farfield.errors import InputError, some
from farfield.formats.kaldi.archive import read_matrices
from farfield.formats.kaldi.lang import Lang
from farfield.jobs.task import Task
from farfield.parallel import ordered_map
from farfield.pretrained.ctc_lattices import Vocabulary, save_lattices
from farfield.pretrained.ctc_search import LexiconSearch
from farfield.pretrained.ctc_units import Units
from farfield.pretrained.settings import CtcSearch
from farfield.stages.pretrained.posteriors import POSTERIORS, UNITS


def run(task: Task) -> None:
    units, archive = Units.load(task.input("posteriors", UNITS)), task.input("posteriors", POSTERIORS)
    grammar, words = read_backoff_grammar(task.input("grammar", "G.fst")), Lang(task.input("lang")).words
    search = LexiconSearch(units, words, grammar, task.typed("search", CtcSearch))
    if not search.known:
        raise InputError(
            f"the model can spell none of the LM's words, such as {some(search.unspelled)}: its units are "
            f"{some(filter(str.strip, units.texts), 30)}. Leave out the pass lm, or take a model of this script."
        )
    task.note("the model cannot spell these words of the LM, so it never proposes them", search.unspelled)
    search.add_unknown_words(frames for _, frames in read_matrices(archive))
    lattices = ordered_map(lambda entry: (entry[0], search.lattice(entry[1])), read_matrices(archive), task.threads)
    save_lattices(task.out, lattices, Vocabulary(search.words, search.first_unknown, units.frame_seconds))
