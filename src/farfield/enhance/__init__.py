"""Front ends as pure array functions."""
