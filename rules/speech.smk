# Front ends and features.


rule prior:
    input:
        wiring.inputs("prior"),
    output:
        directory("frontends/{name}"),
    log:
        "logs/frontends/{name}.log",
    threads: 1
    params:
        job=wiring.job("prior"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"


rule enhance:
    input:
        wiring.inputs("enhance"),
    output:
        directory("audio/{name}"),
    log:
        "logs/audio/{name}.log",
    threads: SHARD_THREADS
    params:
        job=wiring.job("enhance"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"


rule features:
    input:
        wiring.inputs("features"),
    output:
        directory("features/{name}"),
    log:
        "logs/features/{name}.log",
    threads: 1
    params:
        job=wiring.job("features"),
    shell:
        "{JOB} {threads} {log:q} <<<{params.job:q}"
