"""The electron beam, relativistically."""

import numpy as np
from scipy import constants

from orix_quasi.crystallography._frame import positive

# The electron's Compton wavelength in Å, and its rest energy in keV
_COMPTON = constants.h / (constants.m_e * constants.c) * 1e10
_REST = constants.m_e * constants.c**2 / constants.e / 1e3


def wavelength_of(energy: float) -> float:
    """Return the wavelength in Å at an energy in keV."""
    return float(_COMPTON / np.sqrt((1 + energy / _REST) ** 2 - 1))


def mass_ratio(wavelength: float) -> float:
    """Return the electron's mass over its rest mass, at a wavelength in Å."""
    return float(np.hypot(1, _COMPTON / wavelength))


def check_energy(energy: float) -> None:
    """Refuse an energy that is no microscope's in keV."""
    if not 1 <= positive(energy, "energy") <= 400:
        raise ValueError(f"energy must be in keV, from 1 to 400, not {energy:g}")
