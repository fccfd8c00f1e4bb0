"""Patterns whose symmetry is known: every experimental set, and stand-ins for quasicrystals."""

import datasets as ds
import numpy as np
from diffpy.structure import Atom, Lattice, Structure
from orix.crystal_map import Phase
from scipy.ndimage import gaussian_filter
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation as R

# Key in single_patterns.npz: the crystal, the centre and the detector's tilt
_SINGLE = {
    "silicon": ("Si", (0.502, 0.148, 0.773), 0),
    "perovskite": (None, (0.495, 0.210, 0.793), 0),
    "gallium_nitride": ("GaN", (0.490, 0.178, 0.760), 0),
    "tungsten": ("W", (0.490, 0.133, 0.799), 0),
    "nickel": ("Ni", (0.483, 0.279, 0.642), 4.58),
}


def _perovskite():
    atoms = [Atom("Sr", [0, 0, 0]), Atom("Ti", [0.5, 0.5, 0.5]), Atom("O", [0.5, 0.5, 0])]
    return Phase("perovskite", 221, structure=Structure(atoms, Lattice(3.9, 3.9, 3.9, 90, 90, 90)))


def experimental(folder):
    """Return signal, phase and trusted points of every experimental set, raw and corrected."""
    import kikuchipy as kp

    def entry(patterns, crystal, pc, tilt=0):
        detector = kp.detectors.EBSDDetector(patterns.shape[-2:], pc=pc, tilt=tilt)
        phase = ds.crystal(folder, crystal)[0] if crystal else _perovskite()
        return kp.signals.EBSD(patterns, detector=detector), phase, np.ones(len(patterns), bool)

    found = ds.experimental(folder)
    sets = {name: found[name] for name in ("β-Mn", "steel")} | {"raw nickel": found["nickel"]}
    flat = found["nickel"][0].remove_static_background(inplace=False, show_progressbar=False)
    sets["flat nickel"] = flat, *found["nickel"][1:]
    singles = np.load(folder / "experimental" / "single_patterns.npz")
    sets |= {f"single {key}": entry(singles[key], *rest) for key, rest in _SINGLE.items()}
    wafer = np.load(folder / "experimental" / "silicon_raw.npz")
    centres = [(0.520, 0.155, distance) for distance in (0.486, 0.599, 0.707)]
    sets["raw silicon"] = entry(wafer["patterns"], "Si", centres)
    raw, backgrounds = (wafer[key].astype(np.float32) for key in ("patterns", "backgrounds"))
    sets["divided silicon"] = entry(raw / backgrounds.clip(1), "Si", centres)
    sets["subtracted silicon"] = entry(raw - backgrounds, "Si", centres)
    return sets


def averaged(master, group, axis="Z"):
    """Return the mean of a master's images under SciPy's group, in the master's own axes."""
    upper = master.reshape(-1, *master.shape[-2:])[0].astype(np.float32)
    grid = ds.lambert_grid(len(upper))
    tree, values = KDTree(np.vstack([grid, -grid])), np.tile(upper.ravel(), 2)
    images = (values[tree.query(op.apply(grid))[1]] for op in R.create_group(group, axis))
    return sum(images).reshape(upper.shape)


def pairs(folder):
    """Return, by approximant: SciPy's name of its quasicrystal's group, its master, the stand-in's
    master, and the turn from its crystal axes to that group's.
    """
    phase, al13fe4 = ds.intermetallic(folder, "Al13Fe4")
    lattice = phase.structure.lattice
    x, z = (v / np.linalg.norm(v) for v in (lattice.recbase[:, 0], lattice.base[1]))
    axes = R.from_matrix([x, np.cross(z, x), z])
    found = {"Al13Fe4": ("D10", al13fe4, ds.decagonal_master(folder), axes)}
    for name, group, master in (
        ("Bergman", "I", ds.intermetallic(folder, "Bergman")[1]),
        ("β-Mn", "D8", ds.crystal(folder, "Mn")[1]),
        ("σ", "D12", ds.crystal(folder, "CrFe")[1]),
    ):
        found[name] = group, master, averaged(master, group), R.identity()
    return found


def with_faults(patterns):
    """Return clean patterns (..., n, n) with the faults of real ones, in about their strength.

    Bands are brighter at their upper edge, the blur grows downwards, and the phosphor has a
    texture that is strongest at the rim.
    """
    size = patterns.shape[-1]
    y, pixel = np.linspace(0, 1, size)[:, None], size / 120

    def blurred(images, sigma):
        return gaussian_filter(images, sigma * pixel, axes=(-2, -1))

    bands = patterns - patterns.mean(axis=(-2, -1), keepdims=True)
    bands = bands + 1.3 * pixel * (1.5 - y) * np.gradient(blurred(bands, 1), axis=-2)
    bands = bands * (1 - y) + 1.3 * y * blurred(bands, 1.6)
    texture = blurred(np.random.default_rng(3).standard_normal((size, size)), 1.2)
    texture *= (0.1 + 1.35 * ((y - 0.4) ** 2 + (y.T - 0.5) ** 2)) / texture.std()
    return (bands + texture * bands.std()).astype(np.float32)
