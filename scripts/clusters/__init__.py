"""The clusters on which scripts/test-cluster runs, and its checks."""
