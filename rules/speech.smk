# Front ends and features.


use rule job as prior with:
    output:
        wiring.receipt("prior"),


use rule job as enhance with:
    output:
        wiring.receipt("enhance"),


use rule job as features with:
    output:
        wiring.receipt("features"),
