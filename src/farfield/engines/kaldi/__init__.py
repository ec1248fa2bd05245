"""The engine that runs Kaldi's compiled programs."""
