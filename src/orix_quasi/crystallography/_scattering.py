"""Electron scattering factors of atoms, from diffsims' tables."""

import re

import numpy as np


def scattering_factor(element: object, lengths: np.ndarray) -> np.ndarray | None:
    """Return an atom's scattering factor in Å at 1/d in 1/Å, or None if unknown.

    The element is a symbol, perhaps with a charge or label, or an atomic number.
    """
    from diffsims.structure_factor.atomic_scattering_parameters import ELEMENTS
    from diffsims.utils import sim_utils

    text = str(element).strip()
    if text.isdigit() and 0 < int(text) <= len(ELEMENTS):
        text = ELEMENTS[int(text) - 1]
    symbol = re.split("[^A-Za-z]", text)[0].capitalize()
    coefficients = sim_utils.get_scattering_params_dict("lobato").get(symbol)
    if coefficients is None:
        return None
    table = np.array([coefficients])
    return sim_utils.get_atomic_scattering_factors(lengths**2, table, "lobato")[:, 0]
