# `farfield run --profile sge`. The recipe's `cluster` settings give the queue, the project, the names of the site's
# resources, the number of jobs, the retries and the times to wait. The Snakefile sets FARFIELD_PYTHON.
executor: cluster-generic
keep-going: true
local-cores: 1
cluster-generic-submit-cmd: exec "$FARFIELD_PYTHON" -P -m farfield.workflow.cluster.gridengine submit
cluster-generic-status-cmd: exec "$FARFIELD_PYTHON" -P -m farfield.workflow.cluster.gridengine status
cluster-generic-cancel-cmd: qdel
