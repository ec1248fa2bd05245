"""What the programs of local/ share: finding files, planning a corpus, making its audio, and writing it."""
