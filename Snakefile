# `farfield run` drives this file. By hand:
#   snakemake --cores 2 --config recipe=baseline corpus=DIR size=small
# The other keys are targets, workdir, engine and set. With no --config, it runs the demo.
from farfield.workflow.wiring import Wiring

wiring = Wiring(config, workflow.workdir_init, workflow.is_main_process)


workdir: wiring.workdir


rule all:
    input:
        wiring.goals,


include: "rules/job.smk"
include: "rules/corpus.smk"
include: "rules/speech.smk"
include: "rules/training.smk"
include: "rules/decoding.smk"
include: "rules/wordhmm.smk"
include: "rules/scoring.smk"
