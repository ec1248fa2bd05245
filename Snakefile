# `farfield run` drives this file. By hand:
#   snakemake --cores 2 --config recipe=baseline corpus=DIR size=small
# The other keys are targets, workdir, engine and set. With no --config, it runs the demo.
from farfield.workflow.scheduling.rules import RuleFunctions

wiring = RuleFunctions(config, workflow.workdir_init, workflow.is_main_process)


workdir: wiring.workdir


rule all:
    input:
        wiring.goals,


include: "rules/stages.smk"
