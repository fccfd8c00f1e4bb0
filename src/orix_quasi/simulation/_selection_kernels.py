"""The kernel that ranks reflections for each direction."""

import numpy as np

from orix_quasi._simd import kernel

# A reflection counts as no closer to its Bragg condition than this, in 1/Å²
_CLOSEST = 0.02


@kernel
def choose_beams(
    reflections: np.ndarray,
    wavevectors: np.ndarray,
    broadening: float,
    scratch: np.ndarray,
    rows: np.ndarray,
    rest: np.ndarray,
) -> None:
    """Write the ``rows`` (k, N) of largest |U| / |x|, after the direct beam, and the others' sum.

    ``reflections`` (6, p) holds g, |g|², |U| and the height of the band. ``scratch`` is (2, p).
    """
    gx, gy, gz, squares, moduli, heights = (
        reflections[0],
        reflections[1],
        reflections[2],
        reflections[3],
        reflections[4],
        reflections[5],
    )
    scores, terms = scratch[0], scratch[1]
    for i in range(len(rows)):
        kx, ky, kz, mine = (
            2 * wavevectors[i, 0],
            2 * wavevectors[i, 1],
            2 * wavevectors[i, 2],
            rows[i],
        )
        for g in range(np.uintp(len(scores))):
            x = squares[g] + kx * gx[g] + ky * gy[g] + kz * gz[g]
            scores[g] = moduli[g] / (abs(x) + _CLOSEST)
            terms[g] = (
                heights[g] * x / (x * x + 4 * moduli[g] * moduli[g] + broadening * broadening)
            )
        scores[0], filled, floor, summed = np.inf, 0, -1.0, 0.0
        for g in range(len(scores)):
            summed += terms[g]
            if scores[g] > floor:
                place = min(filled, len(mine) - 1)
                while place > 0 and scores[mine[place - 1]] < scores[g]:
                    mine[place] = mine[place - 1]
                    place -= 1
                mine[place], filled = g, filled + 1
                if filled >= len(mine):
                    floor = scores[mine[len(mine) - 1]]
        for g in range(len(mine)):
            summed -= terms[mine[g]]
        rest[i] = summed
