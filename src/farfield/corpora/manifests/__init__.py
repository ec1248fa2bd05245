"""From the lists of audio and transcripts that people have to the sets of a corpus."""
