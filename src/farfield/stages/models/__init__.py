"""Trained models on disk, with their speakers' transforms and vectors. Training and decoding share these."""
