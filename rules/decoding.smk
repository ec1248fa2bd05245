# Graphs and lattices.


rule graph:
    input:
        wiring.inputs("graph"),
    output:
        directory("graphs/{name}"),
    log:
        "logs/graphs/{name}.log",
    threads: 1
    params:
        job=wiring.job("graph"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"


rule select:
    input:
        wiring.inputs("select"),
    output:
        directory("selections/{name}"),
    log:
        "logs/selections/{name}.log",
    threads: TRAINING_THREADS
    params:
        job=wiring.job("select"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"


rule decode:
    input:
        wiring.inputs("decode"),
    output:
        directory("lattices/{name}"),
    log:
        "logs/lattices/{name}.log",
    threads: SHARD_THREADS
    params:
        job=wiring.job("decode"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"


rule adapt:
    input:
        wiring.inputs("adapt"),
    output:
        directory("adapted/{name}"),
    log:
        "logs/adapted/{name}.log",
    threads: SHARD_THREADS
    params:
        job=wiring.job("adapt"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"


rule rescore:
    input:
        wiring.inputs("rescore"),
    output:
        directory("rescored/{name}"),
    log:
        "logs/rescored/{name}.log",
    threads: SHARD_THREADS
    params:
        job=wiring.job("rescore"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"
