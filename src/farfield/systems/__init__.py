"""From targets to jobs."""
