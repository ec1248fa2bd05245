"""Measures of enhanced speech. Each is a function of one channel, its reference if it needs one, and the rate."""
