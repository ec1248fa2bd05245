# The whole-word recogniser, REMOS and variance adaptation.


use rule job as room with:
    output:
        wiring.receipt("room"),


use rule job as word_features with:
    output:
        wiring.receipt("word_features"),


use rule job as word_models with:
    output:
        wiring.receipt("word_models"),


use rule job as word_retrain with:
    output:
        wiring.receipt("word_retrain"),


use rule job as word_search with:
    output:
        wiring.receipt("word_search"),


use rule job as word_frontend with:
    output:
        wiring.receipt("word_frontend"),


use rule job as word_variance with:
    output:
        wiring.receipt("word_variance"),


use rule job as word_curves with:
    output:
        wiring.receipt("word_curves"),


use rule job as word_draws with:
    output:
        wiring.receipt("word_draws"),
