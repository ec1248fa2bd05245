"""A whole-word recogniser, REMOS (Sehr et al., 2006) and variance adaptation (Delcroix et al., 2007 and 2009)."""
