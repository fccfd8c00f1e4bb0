"""Which names stand for an element."""

import re

import gemmi
import numpy as np

from orix_quasi.crystallography._scattering import scattering_factor


def element_symbol(element: object) -> str | None:
    """Return the symbol of an element, ion or atomic number that can be simulated, or None."""
    text = str(element).strip()
    found = gemmi.Element(int(text) if text.isdigit() else re.split("[^A-Za-z]", text)[0])
    known = found.atomic_number and scattering_factor(found.name, np.zeros(1)) is not None
    return found.name if known else None
