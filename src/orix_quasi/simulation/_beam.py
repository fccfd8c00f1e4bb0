"""The electron beam, relativistically."""

import numpy as np
from scipy import constants

# The electron's Compton wavelength in Å, and its rest energy in keV
_COMPTON = constants.h / (constants.m_e * constants.c) * 1e10
_REST = constants.m_e * constants.c**2 / constants.e / 1e3


def wavelength_of(energy: float) -> float:
    """Return the wavelength in Å at an energy in keV."""
    return float(_COMPTON / np.sqrt((1 + energy / _REST) ** 2 - 1))


def mass_ratio(wavelength: float) -> float:
    """Return the electron's mass over its rest mass, at a wavelength in Å."""
    return float(np.hypot(1, _COMPTON / wavelength))


def energy_of(wavelength: float) -> float:
    """Return the energy in keV at a wavelength in Å."""
    return (mass_ratio(wavelength) - 1) * _REST
