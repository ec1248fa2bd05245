# From the corpus to its tables, lang directory and grammars.


use rule job as synthesise with:
    output:
        wiring.receipt("synthesise"),


use rule job as data with:
    output:
        wiring.receipt("data"),


use rule job as lang with:
    output:
        wiring.receipt("lang"),


use rule job as grammar with:
    output:
        wiring.receipt("grammar"),
