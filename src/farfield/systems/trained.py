"""The recognisers that farfield trains on the corpus."""

from farfield.jobs.job import Job
from farfield.recipe.names import parse_system, untrained_iteration
from farfield.systems import recognition, wordhmm
from farfield.systems.recogniser import Recogniser, lacking_audio


class Hybrid(Recogniser):
    """FRONTEND.FEATURES.MODEL[.PASS...]: an HMM with a GMM, an SGMM or a network, through a lexicon and an LM."""

    stages = ("score",)
    transcriber = "farfield.inference.recognise:from_lattices"

    def claims_name(self) -> bool:
        return self.name.count(".") > 1

    def scored(self) -> Job:
        return recognition.score(self.plan, parse_system(self.name, self.plan.recipe))

    def obstacle(self) -> str | None:
        recipe, system = self.plan.recipe, parse_system(self.name, self.plan.recipe)
        return (
            self.lacking_part("train", "lexicon", "dev")
            or lacking_audio(self.plan, system.frontend, self.plan.scored_sets)
            or lacking_audio(self.plan, recipe.frontends[system.frontend].train or system.frontend, ("train",))
            or untrained_iteration(system, recipe)
        )


class WholeWord(Recogniser):
    """The systems of `remos` and `variance`. They are bound to their recipe's rooms, and so take no new audio."""

    stages = ("word_search", "word_variance", "word_draws")

    def claims_name(self) -> bool:
        return self.name in wordhmm.system_names(self.plan.recipe)

    def scored(self) -> Job:
        job = wordhmm.scored(self.plan, self.name)
        assert job
        return job
