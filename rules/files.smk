# Makes each file of a job a target, and an input for other rules. The job has written it, so there is nothing to do.

if farfield.any_output:

    rule files:
        input:
            farfield.receipts_behind,
        output:
            update(farfield.any_output),
        localrule: True
        shell:
            "true"
