"""Tables for a paper: their columns, their figures, and their files."""
