"""Who said what: the error rates of meetings."""
