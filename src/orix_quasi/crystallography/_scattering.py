"""Elements by their labels, and their electron scattering factors from diffsims' tables."""

import re
from collections.abc import Container

import gemmi
import numpy as np


def element_of(label: object, among: Container[str] | None = None) -> str | None:
    """Return the element of a symbol, ion, site label or atomic number, or None if unknown.

    "Fe3+", "FeT", "FE1" and 26 are all iron. ``among``, the elements of a formula,
    settles labels such as "CO1".
    """
    text = str(label).strip()
    if text.isdigit():
        return gemmi.Element(int(text)).name if 0 < int(text) <= 118 else None
    letters = re.split("[^A-Za-z]", text)[0].capitalize()
    if letters.startswith("Wat"):  # The oxygen of water, in mineral structures
        return "O"
    for symbol in (letters[:2], letters[:1]):
        number = gemmi.Element(symbol).atomic_number if symbol else 0
        if number and (among is None or symbol in among):
            return gemmi.Element(number).name
    return None


def scattering_factor(element: object, lengths: np.ndarray) -> np.ndarray | None:
    """Return an atom's scattering factor in Å at 1/d in 1/Å, or None if unknown.

    The element is a symbol, perhaps with a charge or label, or an atomic number.
    """
    from diffsims.utils import sim_utils

    coefficients = sim_utils.get_scattering_params_dict("lobato").get(element_of(element))
    if coefficients is None:
        return None
    table = np.array([coefficients])
    return sim_utils.get_atomic_scattering_factors(lengths**2, table, "lobato")[:, 0]
