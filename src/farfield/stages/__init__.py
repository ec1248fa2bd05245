"""One module per stage: schedules and procedures, blind to the engine."""
