"""Training of networks in PyTorch, which nothing outside this package imports."""
