"""SLURM and Grid Engine."""
