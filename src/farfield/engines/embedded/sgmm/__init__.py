"""The numerics of subspace GMMs, after Povey et al. (2011)."""
