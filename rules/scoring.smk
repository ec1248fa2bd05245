# Hypotheses, combinations and the table.


use rule job as dlm with:
    output:
        wiring.receipt("dlm"),


use rule job as score with:
    output:
        wiring.receipt("score"),


use rule job as combine with:
    output:
        wiring.receipt("combine"),


use rule job as results with:
    output:
        wiring.receipt("results"),
