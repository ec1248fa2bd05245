"""What a run is expected to cost, before it starts."""
