"""The Bloch-wave solver.

By reciprocity, the yield in a direction is the overlap with the atoms of a wave that
enters the crystal along it, averaged over the depths from which electrons come.
"""

import numpy as np

from orix_quasi.simulation._beam_selection import Couplings, select_beams


def solve(
    structure: np.ndarray, absorption: np.ndarray, source: np.ndarray, length: float
) -> np.ndarray:
    """Return the yields (k,) of Hermitian matrices (k, N, N), in 1/Å² but for the source.

    The wave is exp(iπλz (structure + i absorption)) of the first beam. ``length`` is πλ times
    the mean of an exponential profile of depths z. Absorption is taken to first order.
    """
    values, waves = np.linalg.eigh(structure)
    # Single precision is enough from here on, and twice as fast
    single = np.complex64 if np.iscomplexobj(waves) else np.float32
    waves = waves.astype(single)
    losses = np.einsum("kgj,kgj->kj", waves.conj(), absorption.astype(single) @ waves).real
    excited = waves * waves[:, :1].conj()
    overlaps = excited.conj().mT @ (source.astype(single) @ excited)
    phases, losses = (values * length).astype(np.float32), losses.clip(0) * np.float32(length) + 0.5
    decay, beat = losses[:, :, None] + losses[:, None], phases[:, :, None] - phases[:, None]
    weighted = overlaps.real * decay
    if single is np.complex64:
        weighted += overlaps.imag * beat
    return np.sum(weighted / (decay * decay + beat * beat), axis=(1, 2), dtype=float)


def yields(
    coupled: Couplings, directions: np.ndarray, wavelength: float, depth: float, n_beams: int
) -> np.ndarray:
    """Return the yield (k,) along unit vectors (k, 3), over that without diffraction.

    ``coupled`` is for this wavelength. It and the mean depth are in Å.
    """
    length = np.pi * wavelength * depth
    damping = 1 + 2 * length * coupled.values[coupled.table[0, 0], 1].real
    # The sign matters only without a centre of inversion. This is EMsoft's polarity.
    beams = select_beams(coupled, directions / -wavelength, n_beams)
    places = coupled.table[beams.rows[:, :, None], beams.rows[:, None]]
    structure, absorption, source = (column[places] for column in coupled.values.T)
    np.einsum("kgg->kg", structure)[:] = -beams.deviations
    return solve(structure, absorption, source, length) * damping
