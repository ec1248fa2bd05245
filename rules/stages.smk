# A rule for each declared stage, and one for the groups of short jobs that a cluster gets.
# Threads, memory and time follow from the stage's declaration and the speech that a job handles.

for stage in (*wiring.stages, "groups"):

    rule:
        name:
            stage
        input:
            wiring.inputs,
        output:
            wiring.receipt(stage),
        log:
            wiring.log,
        threads: wiring.threads
        resources:
            **wiring.placement,
            mem_mb=wiring.memory,
            runtime=wiring.runtime,
        params:
            jobs=wiring.jobs,
        shell:
            "{wiring.command} {threads} <<<{params.jobs:q} 2>{log:q} && touch {output:q}"
