"""Snakemake, which orders, submits and retries the pending jobs."""
