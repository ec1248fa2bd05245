"""The engine that needs only pip."""
