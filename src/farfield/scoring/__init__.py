"""WER, intervals, tables and the report."""
