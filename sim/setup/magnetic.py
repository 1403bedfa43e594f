"""The rotating field and the rollers' permanent moments, for `drive = "field"`."""

from pydantic import BaseModel, Field


class Magnetic(BaseModel):
    field: float = Field(2.94, ge=0, le=1e9, description="Strength B of the rotating field, in mT.")
    moment: float = Field(
        5e-16, ge=0, le=1, description="Permanent magnetic moment m of a roller, in A·m²."
    )
    dipoles: bool = Field(False, description="Let the rollers' moments pull and turn each other.")
