"""Recognisers that farfield does not train: Whisper, CTC models and the user's own. Nothing here knows of jobs."""
