"""The recipe schema, system names, and the jobs that a target needs."""
