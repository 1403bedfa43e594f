"""The time step, the solvers and the device."""

from typing import Literal

from pydantic import BaseModel, Field

from microrollers.kernels.interface import TOLERANCES, Device, Method, Precision


class Stepping(BaseModel):
    dt: float = Field(
        0.016, gt=0, description='Time step, in s. "auto" takes the largest that is accurate.'
    )
    steps: int = Field(1500, ge=0, description="Length of a headless run, in steps.")
    save_every: int = Field(10, ge=1, description="Steps between saved frames.")
    noise: bool = Field(True, description="Brownian motion and its drift. Off is deterministic.")
    scheme: Literal["adams_bashforth", "euler"] = Field(
        "adams_bashforth", description="Time integrator, without lubrication, obstacles or a field."
    )
    solver_tolerance: float = Field(
        1e-3, gt=0, le=0.1, description="Relative tolerance of Lanczos and of every solve."
    )
    rfd_delta: float = Field(
        1e-5, ge=1e-9, le=0.1, description="Step δ of the random finite difference, in radii."
    )

    device: Device = Field("auto", description="auto takes a GPU that passes a self-check.")
    method: Method = Field("auto", description="Mobility product. auto takes the faster one.")
    precision: Precision = Field("single", description="Precision of the mobility product.")
    tolerance: float = Field(
        1e-3,
        ge=TOLERANCES[0],
        le=TOLERANCES[1],
        description="Relative L2 error allowed in a tree product.",
    )
