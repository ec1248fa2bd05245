# Acoustic models.


use rule job as gmm with:
    output:
        wiring.receipt("gmm"),


use rule job as sgmm with:
    output:
        wiring.receipt("sgmm"),


use rule job as dnn with:
    output:
        wiring.receipt("dnn"),


use rule job as denominator with:
    output:
        wiring.receipt("denominator"),


use rule job as mmi with:
    output:
        wiring.receipt("mmi"),


use rule job as basis with:
    output:
        wiring.receipt("basis"),
