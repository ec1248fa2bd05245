"""A run: its work directory, its pending jobs and their resources."""
