"""Where the modules and names of earlier releases are today."""


def _moved(old: str, new: str, names: str) -> dict[str, str]:
    return {f"{old}.{name}": f"{new}.{name}" for name in names.split()}


_CORPUS_LIBRARY = (
    "draft espeak jobs language measured mixing publish report responses reverb_generator reverb_lists shoeboxes "
    "sounds sources wsj"
)

MODULES = {
    **{
        f"{package}._{name}": f"farfield.corpora.{name}"
        for package in ("farfield_local", "farfield.share.local")
        for name in _CORPUS_LIBRARY.split()
    },
    "farfield.recipe.plan": "farfield.systems",
    **_moved("farfield.recipe", "farfield.jobs", "job"),
    "farfield.recipe.catalogue": "farfield.jobs.registry",
    **_moved("farfield.stages", "farfield.jobs", "attempt stored task"),
    **_moved(
        "farfield.recipe.plan",
        "farfield.systems",
        "imported planner recognition speech tables targets training word_speech wordhmm",
    ),
    **_moved("farfield.stages", "farfield.stages.corpus", "data grammar lang ngram recordings synthesise"),
    **_moved("farfield.stages", "farfield.stages.frontend", "enhance features prior"),
    **_moved("farfield.stages", "farfield.stages.models", "model_folder speaker_vectors supervision transforms"),
    **_moved("farfield.stages", "farfield.stages.decoding", "adapt basis decode graph rescore tuning"),
    **_moved(
        "farfield.stages",
        "farfield.stages.training",
        "checkpoint denominator divergence dnn examples frame_weights gmm imported mmi mmi_dnn "
        "mmi_gmm mmi_sgmm select sgmm tdnn topologies",
    ),
    "farfield.stages.competition": "farfield.stages.training.mmi_objective",
    **_moved(
        "farfield.stages",
        "farfield.stages.evaluation",
        "clips combine dlm history outcome plotting results score tabulation",
    ),
    **_moved(
        "farfield.stages",
        "farfield.stages.wholeword",
        "room word_curves word_draws word_features word_frontend word_models word_outcome "
        "word_retrain word_search word_speech word_tuning word_variance",
    ),
    **_moved("farfield.stages", "farfield.inference", "enhance_files enhance_inputs transcribe_inputs"),
    **_moved(
        "farfield.workflow",
        "farfield.inference",
        "export export_guide export_model finished recognise replay transcription",
    ),
    **_moved("farfield.scoring", "farfield.scoring.figures", "axes figure svg"),
    **_moved("farfield.scoring", "farfield.scoring.sheets", "columns sheet"),
    "farfield.scoring.sheet_formats": "farfield.scoring.sheets.formats",
    "farfield.scoring.report.exhibits": "farfield.scoring.report.declared",
    "farfield.scoring.report.markup": "farfield.compat.html",
    "farfield.workflow.agenda": "farfield.workflow.pending",
    "farfield.workflow.demands": "farfield.workflow.resources",
    **_moved("farfield.workflow", "farfield.workflow.cluster", "gridengine groups profiles"),
    **_moved("farfield.workflow", "farfield.workflow.scheduling", "driver launch plain"),
    "farfield.workflow.handover": "farfield.workflow.scheduling.steps",
    "farfield.workflow.wiring": "farfield.workflow.scheduling.rules",
}

NAMES = {
    "farfield.recipe.plan.recognition": {"combination": "farfield.systems.combinations:combination"},
    "farfield.combine.rover": {"Electorate": "SystemWords"},
    "farfield.engines.embedded.densities": {
        own: f"farfield.compat.gaussian_kernels:{own}" for own in ("log_mixture", "share_out")
    },
    "farfield.engines.embedded.mixture_scorer": {"TILE_GAUSSIANS": "farfield.compat.gaussian_kernels:TILE_GAUSSIANS"},
    "farfield.engines.embedded.occupation": {"MIN_SHARE": "farfield.compat.gaussian_kernels:MIN_SHARE"},
    "farfield.engines.embedded.sgmm.background": {"moment_sums": "farfield.compat.sgmm:moment_sums"},
    "farfield.engines.embedded.sgmm.selection": {
        own: f"farfield.compat.sgmm:{own}" for own in ("monomials", "density_rows")
    },
    "farfield.engines.embedded.sgmm.scorer": {
        "TILE_FRAMES": "farfield.engines.embedded.lanes:LANES",
        "TILE_SUBSTATES": "farfield.engines.embedded.sgmm.tiles:TILE_SUBSTATES",
        "LANES": "farfield.engines.embedded.lanes:LANES",
    },
    "farfield.engines.embedded.sgmm.terms": {
        own: f"farfield.compat.sgmm:{own}" for own in ("Substates", "spans", "joint_densities")
    },
    "farfield.engines.network_protocol": {"Contest": "SequencePass"},
    "farfield.engines.protocol": {"Evidence": "MmiStatistics"},
    "farfield.recipe.catalogue": {
        "Stage": "farfield.jobs.stage:Stage",
        "SCORED_STAGES": "farfield.compat.derived:SCORED_STAGES",
        "ENGINE_CHOICES": "farfield.compat.derived:ENGINE_CHOICES",
    },
    "farfield.scoring.report.exhibits": {"exhibits": "tables_and_figures"},
    "farfield.scoring.sheet": {own: f"farfield.compat.sheet_measure:{own}" for own in ("Measure", "measure")},
    "farfield.stages.competition": {"Competition": "MmiObjective", "Standing": "MmiEvaluation"},
    "farfield.stages.examples": {"Dealer": "ExampleSampler"},
    "farfield.workflow.agenda": {"Agenda": "PendingJobs"},
    "farfield.workflow.demands": {
        "Demand": "JobResources",
        "demand_of": "resources_of",
        **{own: f"farfield.compat.derived:{own}" for own in ("Appetite", "APPETITES", "UNKNOWN", "LOADED", "COMPOSED")},
    },
    "farfield.workflow.finished": {"PER_UTTERANCE": "farfield.compat.derived:PER_UTTERANCE"},
    "farfield.workflow.handover": {"handed_over": "run_folder"},
    "farfield.workflow.wiring": {"Wiring": "farfield.compat.snakefile:Wiring"},
    "farfield.workflow.plain": {"plan_here": "farfield.compat.snakefile:plan_here"},
}
"""By a module's former path: each former name, with today's name in the moved module or as `module:name`."""
