# From the corpus to its tables, lang directory and grammars.


rule synthesise:
    input:
        wiring.inputs("synthesise"),
    output:
        directory("synthetic"),
    log:
        "logs/synthetic.log",
    threads: TRAINING_THREADS
    params:
        job=wiring.job("synthesise"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"


rule data:
    input:
        wiring.inputs("data"),
    output:
        directory("data/{name}"),
    log:
        "logs/data/{name}.log",
    threads: 1
    params:
        job=wiring.job("data"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"


rule lang:
    input:
        wiring.inputs("lang"),
    output:
        directory("lang"),
    log:
        "logs/lang.log",
    threads: 1
    params:
        job=wiring.job("lang"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"


rule grammar:
    input:
        wiring.inputs("grammar"),
    output:
        directory("grammars/{name}"),
    log:
        "logs/grammars/{name}.log",
    threads: 1
    params:
        job=wiring.job("grammar"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"
