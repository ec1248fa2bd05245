# Graphs and lattices.


use rule job as graph with:
    output:
        wiring.receipt("graph"),


use rule job as select with:
    output:
        wiring.receipt("select"),


use rule job as decode with:
    output:
        wiring.receipt("decode"),


use rule job as adapt with:
    output:
        wiring.receipt("adapt"),


use rule job as rescore with:
    output:
        wiring.receipt("rescore"),
