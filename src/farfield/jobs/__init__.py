"""Stages as declarations, jobs with their identities, and outputs that appear whole or not at all."""
