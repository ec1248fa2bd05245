# Hypotheses, combinations and the table.


rule dlm:
    input:
        wiring.inputs("dlm"),
    output:
        directory("dlm/{name}"),
    log:
        "logs/dlm/{name}.log",
    threads: 1
    params:
        job=wiring.job("dlm"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"


rule score:
    input:
        wiring.inputs("score"),
    output:
        directory("scores/{name}"),
    log:
        "logs/scores/{name}.log",
    threads: 1
    params:
        job=wiring.job("score"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"


rule combine:
    input:
        wiring.inputs("combine"),
    output:
        directory("combinations/{name}"),
    log:
        "logs/combinations/{name}.log",
    threads: 1
    params:
        job=wiring.job("combine"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"


rule results:
    input:
        wiring.inputs("results"),
    output:
        TABLE,
    log:
        "logs/results.log",
    threads: 1
    params:
        job=wiring.job("results"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"
