"""Lubrication, and the limit of the drive's torque."""

from pydantic import BaseModel, Field


class NearField(BaseModel):
    lubrication: bool = Field(
        False,
        description="Add the exact resistance of thin films, between spheres and to the wall, "
        "and a firm contact. Use it to predict an experiment.",
    )
    max_torque: float | None = Field(
        None, gt=0, description="The most torque that may hold a roller's ω, in pN·µm."
    )
