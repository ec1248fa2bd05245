# `farfield run --profile slurm`. The recipe's `cluster` settings give the partition, the account, the number of jobs,
# the retries and the times to wait. For anything else, copy this folder and add Snakemake's options.
executor: slurm
keep-going: true
local-cores: 1
slurm-pass-command-as-script: true
slurm-logdir: logs/slurm
