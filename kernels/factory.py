"""Choosing a back end."""

from .cpu.mobility import CpuMobility
from .errors import DeviceError
from .interface import Device, Method, Mobility, Options, Precision, check_choice


def create_mobility(
    *,
    radius: float = 0.656,
    viscosity: float = 1e-3,
    periodic: tuple[float, float] = (0.0, 0.0),
    device: Device = "auto",
    method: Method = "auto",
    precision: Precision = "single",
    tolerance: float = 1e-3,
) -> Mobility:
    """The mobility of spheres of one `radius` above a no-slip wall at z = 0.

    `periodic` holds the pseudo-periodic lengths in x and y, with 0 for open. `tolerance` bounds
    the relative L2 error of a tree product.
    """
    options = Options(radius, viscosity, periodic, method, precision, tolerance)
    check_choice("device", device, Device)
    if device == "cuda":
        raise DeviceError("This build has no GPU back end. Use device='cpu'.")
    return CpuMobility(options)
