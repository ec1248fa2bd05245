# The whole-word recogniser, REMOS and variance adaptation.
