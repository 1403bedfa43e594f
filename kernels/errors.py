"""Errors whose message is written for the user: it names the cause and the fix."""

import warnings


class MicrorollersError(Exception):
    """Base of every error that is shown as a message and never as a traceback."""


class InputError(MicrorollersError, ValueError):
    """A setup, argument or file cannot be used."""


class DeviceError(MicrorollersError, RuntimeError):
    """The GPU is missing or failed, or the device has too little memory."""


class SimulationError(MicrorollersError, RuntimeError):
    """A step failed. The simulation still holds its last good state."""


class InputWarning(UserWarning):
    """An input is used, but with an assumption or a doubt that the user should know of."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=1)
