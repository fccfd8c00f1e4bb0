"""Slow, obvious references and simulated input, built on SciPy and kikuchipy.

Nothing here uses the package's own symmetry, geometry or matching code.
"""

import itertools

import numpy as np
from diffpy.structure import Atom, Lattice, Structure
from orix.crystal_map import Phase
from orix.quaternion import Rotation
from scipy.spatial.transform import Rotation as R

TAU = (1 + 5**0.5) / 2
FCC = [[1, 1, 1], [0, 0, 2], [0, 2, 2], [1, 1, 3]]
BCC = [[0, 1, 1], [0, 0, 2], [1, 1, 2], [0, 1, 3]]
# Proper rotations of each group, in SciPy's notation
PROPER = {"532": "I", "m-3-5": "I", "5": "C5", "-5": "C5", "52": "D5", "-5m": "D5"}
for _n in (8, 10, 12):
    PROPER |= {
        f"{_n}": f"C{_n}",
        f"{_n}/m": f"C{_n}",
        f"{_n}22": f"D{_n}",
        f"{_n}/mmm": f"D{_n}",
    }
QUASI_GROUPS = list(PROPER)
PROPER |= {"432": "O", "m-3m": "O", "622": "D6", "6/mmm": "D6", "1": "C1", "m-3": "T"}


def group(name):
    return R.create_group(PROPER[name])


def to_scipy(rotations):
    return R.from_quat(rotations.data.reshape(-1, 4), scalar_first=True)


def to_orix(rotations):
    return Rotation(rotations.as_quat(scalar_first=True))


def random_rotations(n, rng):
    return Rotation(rng.normal(size=(*np.atleast_1d(n), 4)))


def error(found, truth, name):
    """Smallest angle, in degrees, between rotations of one point group."""
    turn = (to_scipy(found) * to_scipy(truth).inv()).as_quat()
    best = np.zeros(len(turn))
    for operation in group(name).as_quat():
        np.maximum(best, np.abs(turn @ operation), out=best)
    return np.rad2deg(2 * np.arccos(best.clip(max=1)))


def map_error(xmap, truth, name):
    """As ``error``, with 180 for points that are not indexed."""
    return np.where(xmap.is_indexed, error(xmap.rotations, truth, name), 180.0)


def disorientation(first, second, name1, name2):
    """Smallest angle over all pairs of equivalents, in degrees."""
    angles = []
    for a, b in zip(to_scipy(first), to_scipy(second)):
        dots = (group(name1) * a).as_quat() @ (group(name2) * b).as_quat().T
        angles.append(2 * np.arccos(min(np.abs(dots).max(), 1)))
    return np.rad2deg(angles)


def poles(vectors, name):
    """One unit vector per distinct axis of the families of Cartesian vectors."""
    axes = np.concatenate([group(name).apply(np.array(v, dtype=float)) for v in vectors])
    axes /= np.linalg.norm(axes, axis=1, keepdims=True)
    return axes[~np.tril(np.abs(axes @ axes.T) > 1 - 1e-9, -1).any(axis=1)]


ICO_POLES = poles([[1, TAU, 0], [1, 0, 0]], "532")
FCC_POLES = poles(FCC, "432")


def band_sets(axes, n, rng, n_bands=8, noise=0.6, p_false=0.04, n_false=0):
    """Return normals (n, n_bands, 3) of the quality of Morawiec's data, and the truth.

    Poles are drawn from those within 38° of edge-on to a detector along z, and
    get Gaussian noise (degrees per component) and random signs. Each band is
    random with probability ``p_false``, and so are ``n_false`` of each set.
    """
    truth = random_rotations(n, rng)
    normals = axes @ to_scipy(truth).as_matrix()
    rank = rng.random(normals.shape[:2]) + (np.abs(normals[..., 2]) > np.sin(np.deg2rad(38)))
    normals = np.take_along_axis(normals, np.argsort(rank)[:, :n_bands, None], axis=1)
    normals += rng.normal(scale=np.deg2rad(noise), size=normals.shape)
    normals *= rng.choice([-1, 1], size=(n, n_bands, 1))
    false = rng.random((n, n_bands)) < p_false
    false |= np.argsort(rng.random((n, n_bands))) < n_false
    normals[false] = rng.normal(size=(false.sum(), 3))
    return normals / np.linalg.norm(normals, axis=-1, keepdims=True), truth


def exhaustive_match(normals, axes, tolerance=2.5):
    """Try every pair of bands on every pair of poles; return the most bands matched."""
    signed, best = np.concatenate([axes, -axes]), 0
    angles = np.rad2deg(np.arccos((axes @ signed.T).clip(-1, 1)))
    for pair in itertools.combinations(normals, 2):
        angle = np.rad2deg(np.arccos(pair[0] @ pair[1]))
        close = np.argwhere((np.abs(angles - angle) < tolerance) & (np.abs(angles - 90) < 89))
        for i, j in close:
            rotation = R.align_vectors([axes[i], signed[j]], pair)[0]
            cosines = np.abs(rotation.apply(normals) @ axes.T).max(axis=1)
            best = max(best, np.sum(cosines > np.cos(np.deg2rad(tolerance))))
    return best


def cubic(name, space_group, a=3.6, element=None, **kwargs):
    atoms = [Atom(element, [0, 0, 0])] if element else []
    structure = Structure(atoms, Lattice(a, a, a, 90, 90, 90))
    return Phase(name, space_group, structure=structure, **kwargs)


def titanium(atoms=True):
    sites = [Atom("Ti", [1 / 3, 2 / 3, 0.25])] if atoms else []
    return Phase("ti", 194, structure=Structure(sites, Lattice(2.95, 2.95, 4.68, 90, 90, 120)))


def detector(shape=(60, 60), **kwargs):
    import kikuchipy as kp

    return kp.detectors.EBSDDetector(shape, **{"pc": (0.45, 0.25, 0.55), "tilt": 5, **kwargs})


def reference_master(folder, phase):
    import kikuchipy as kp

    data = np.load(folder / "icosahedral_master.npy")
    return kp.signals.EBSDMasterPattern(data, projection="lambert", hemisphere="upper", phase=phase)


def project(master, rotations, geometry, noise=0.0, rng=None):
    """Project patterns with kikuchipy; noise is in standard deviations of each."""
    signal = master.get_patterns(rotations, geometry, compute=True, show_progressbar=False)
    if noise:
        spread = noise * signal.data.std(axis=(-2, -1), keepdims=True)
        signal.data += spread * rng.standard_normal(signal.data.shape, dtype=np.float32)
    return signal


def steel(folder):
    """Return the steel scan's detector, phase, vendor rotations and trusted points."""
    table = np.loadtxt(folder / "steel" / "steel.ang")
    geometry = detector((120, 120), pc=(0.5017, 0.7189, 0.5342), convention="tsl")
    return (
        geometry,
        cubic("ferrite", 229, 2.87),
        Rotation.from_euler(table[:, :3]),
        table[:, 6] > 0.5,
    )


def mutations(content, rng, count=400):
    """Yield damaged copies of a file's bytes."""
    pieces = [
        b"\xff" * 4,
        bytes(4),
        b"9" * 12,
        b"1e308",
        b"nan",
        b"-",
        b'"',
        b"\n",
        b",",
        b";",
        b"[",
        b"_",
        b"",
    ]
    for _ in range(count):
        damaged = bytearray(content)
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(damaged))
            piece = rng.bytes(1) if rng.random() < 0.3 else pieces[rng.integers(len(pieces))]
            damaged[at : at + (len(piece) if rng.random() < 0.7 else rng.integers(6))] = piece
        yield bytes(damaged)
