"""The work directory, and the hand-over to Snakemake."""
