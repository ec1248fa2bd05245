# A rule for each declared stage, and one for the groups of short jobs that a cluster gets.
# Threads, memory and time follow from the stage's declaration and the speech that a job handles.
# The output is a receipt, and never the job's own files: Snakemake would delete those when a rerun fails.

for stage in (*farfield.stages, "groups"):

    rule:
        name:
            stage
        input:
            farfield.inputs,
        output:
            farfield.receipt(stage),
        log:
            farfield.log,
        threads: farfield.threads
        resources:
            **farfield.placement,
            mem_mb=farfield.memory,
            runtime=farfield.runtime,
        params:
            command=lambda _: farfield.command,
            jobs=farfield.jobs,
        shell:
            "({params.command} {threads}) <<<{params.jobs:q} 2>{log:q} && touch {output:q}"
