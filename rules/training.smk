# Acoustic models.


rule gmm:
    input:
        wiring.inputs("gmm"),
    output:
        directory("gmm/{name}"),
    log:
        "logs/gmm/{name}.log",
    threads: TRAINING_THREADS
    params:
        job=wiring.job("gmm"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"


rule sgmm:
    input:
        wiring.inputs("sgmm"),
    output:
        directory("sgmm/{name}"),
    log:
        "logs/sgmm/{name}.log",
    threads: TRAINING_THREADS
    params:
        job=wiring.job("sgmm"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"


rule dnn:
    input:
        wiring.inputs("dnn"),
    output:
        directory("dnn/{name}"),
    log:
        "logs/dnn/{name}.log",
    threads: TRAINING_THREADS
    params:
        job=wiring.job("dnn"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"


rule denominator:
    input:
        wiring.inputs("denominator"),
    output:
        directory("denominators/{name}"),
    log:
        "logs/denominators/{name}.log",
    threads: SHARD_THREADS
    params:
        job=wiring.job("denominator"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"


rule mmi:
    input:
        wiring.inputs("mmi"),
    output:
        directory("mmi/{name}"),
    log:
        "logs/mmi/{name}.log",
    threads: TRAINING_THREADS
    params:
        job=wiring.job("mmi"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"


rule basis:
    input:
        wiring.inputs("basis"),
    output:
        directory("bases/{name}"),
    log:
        "logs/bases/{name}.log",
    threads: TRAINING_THREADS
    params:
        job=wiring.job("basis"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"
