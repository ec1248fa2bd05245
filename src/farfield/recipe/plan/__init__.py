"""From targets to jobs. Each function gives one kind of job its inputs and its own slice of the settings."""
