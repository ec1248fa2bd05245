"""The base of every group of settings."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Immutable and strict about unknown keys. The docstring under a field is its line in the reference.

    A job is identified by the settings that differ from their defaults, so adding a field invalidates
    nothing, while changing a default needs a new version number for the stages that read it.
    """

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True, coerce_numbers_to_str=True
    )
