# `farfield run` drives this file. It also works by hand, and as a module of your own Snakefile:
#   snakemake --cores 2 work/baseline/gmm/ch1.mfcc.lda/final.mdl --config recipe=baseline corpus=DIR size=small
# The other keys are targets, workdir, engine and set. With no --config, it runs the demo. See docs/snakemake.md.
from farfield.workflow.scheduling.snakefile import rule_functions

farfield = rule_functions(workflow, config)


rule all:
    input:
        farfield.goals,


include: "rules/stages.smk"
include: "rules/files.smk"
