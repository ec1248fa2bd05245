# The rule that every stage's rule inherits. As it stands, it runs a group of short jobs on a cluster.
# Threads, memory and time follow from the speech that a job handles: see workflow/demands.py.


rule job:
    input:
        wiring.inputs,
    output:
        wiring.receipt("groups"),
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
