import numpy as np
import pytest
import reference as ref
from scipy.spatial.transform import Rotation as R

import orix_quasi as oq


def kikoch(basis, families, group):
    """Return a header with the keywords and digits of the paper's Table 1."""
    lines = ["_NumberOfBasisVectors", f"{len(basis):8}"] * (len(basis) != 3) + ["_LatticeBasis"]
    lines += ["".join(f"{x:12.7f}" for x in row) for row in basis]
    lines += [
        "",
        "_NumberOfFamiliesOfReflectingPlanes",
        f"{len(families):8}",
        "_FamiliesOfReflectingPlanes",
    ]
    lines += ["".join(f"{i:4}" for i in row) for row in families]
    lines += [" ", "_NumberOfSymmetryOperations", f"{len(group):8}", "_SymmetryOperations"]
    for vector in group.as_rotvec(degrees=True):
        angle = np.linalg.norm(vector)
        lines.append(
            "".join(f"{x:9.4f}" for x in (vector / angle if angle > 1e-6 else [0, 0, 1]))
            + f"{angle:9.2f}"
        )
    return "\n".join([*lines, "_NumberOfPatterns", "1", "anything"])


BANCEL = oq.Frame.bancel().reciprocal
ICOSAHEDRAL = kikoch(BANCEL, [[1, 0, 0, 0, 0, 0], [1, 1, 0, 0, 0, 0]], ref.group("532"))
TOML = 'name = "i-Ål"\nkind = "icosahedral"\na6d = 12.64\ncentering = "F"\ncolor = "r"\n'
MONOCLINIC = 'kind = "periodic"\nspace_group = 12\nlattice = [5, 6, 7, 90, 105, 90]\n'
CIF = """data_al
_cell_length_a 4.05
_cell_length_b 4.05
_cell_length_c 4.05
_cell_angle_alpha 90
_cell_angle_beta 90
_cell_angle_gamma 90
_symmetry_space_group_name_H-M 'F m -3 m'
loop_
_atom_site_label
_atom_site_fract_x
_atom_site_fract_y
_atom_site_fract_z
Al1 0 0 0
"""


@pytest.fixture
def read(tmp_path):
    def read(content, name="header.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return oq.read_phase(tmp_path / name)

    return read


@pytest.mark.parametrize(
    "content",
    [
        ICOSAHEDRAL,
        ICOSAHEDRAL.replace("\n", "\r\n\r\n").encode("utf-16"),
        ("Größe\n" + ICOSAHEDRAL.upper().replace(".", ",")).encode("cp1252"),
    ],
)
def test_kikoch_icosahedral(content, read):
    phase = read(content)
    assert phase.point_group is oq.get_point_group("532") and phase.name == "header"
    np.testing.assert_allclose(phase.frame.direct / phase.frame.direct[0, 0], BANCEL, atol=1e-13)
    assert phase.reflectors.multiplicity.tolist() == [12, 30]


def test_kikoch_periodic_and_turned(read, rng):
    phase = read(kikoch(np.eye(3), ref.FCC, ref.group("432")))
    normals, truth = ref.band_sets(ref.FCC_POLES, 50, rng)
    assert ref.map_error(oq.BandIndexer(phase).index(oq.Bands(normals)), truth, "432").max() < 2
    assert phase.point_group.name == "432" and phase.frame.size == 3
    turn = R.from_rotvec([0.1, 0.2, 0.3])
    turned = read(
        kikoch(
            turn.apply(BANCEL.copy()), [[1, 0, 0, 0, 0, 0]], turn * ref.group("532") * turn.inv()
        )
    )
    assert turned.point_group.size == 60 and np.ptp(turned.reflectors.symmetrise().norm) < 1e-13


def test_toml_and_cif(read):
    for content in (TOML, TOML.encode("utf-8-sig"), TOML.replace("kind", "Kind").encode("utf-16")):
        phase = read(content, "a.toml")
        assert (phase.name, phase.color) == ("i-Ål", "red") and phase.reflectors.dspacing[
            0
        ] == pytest.approx(2.11, abs=0.01)
    decagonal = read(
        'kind = "decagonal"\na = 3.8\nc = 4.1\nreflectors = [[0, 0, 0, 0, 2]]', "d.toml"
    )
    assert decagonal.name == "d" and decagonal.reflectors.dspacing == pytest.approx(2.05)
    custom = read(f"frame = {BANCEL.tolist()}\npoint_group = 532", "c.toml")
    assert custom.point_group.name == "532"
    ti = 'kind = "periodic"\nspace_group = 194\nlattice = [2.95, 2.95, 4.68, 90, 90, 120]\n'
    assert read(ti, "ti.toml").point_group.name == "6/mmm"
    assert (
        oq.BandIndexer(read(ti + "reflectors = [[1, 0, -1, 1]]", "ti.toml"))
        .reflectors[0]
        .multiplicity
        == 12
    )
    for content in (CIF, CIF.replace("\n", "\r\n").encode("utf-16")):
        al = read(content, "al.cif")
        assert (
            al.name == "al"
            and np.sort(oq.BandIndexer(al).reflectors[0].indices).tolist() == ref.FCC
        )


@pytest.mark.parametrize(
    ("cell", "symmetry"),
    [
        ((4.76, 4.76, 12.99, 90, 90, 120), "_symmetry_space_group_name_H-M 'R -3 c'"),
        ((5.128, 5.128, 5.128, 55.3, 55.3, 55.3), "_space_group_IT_number 167"),
    ],
)
def test_rhombohedral_cif_follows_its_cell(cell, symmetry, read):
    head, tail = CIF.splitlines()[:7], CIF.splitlines()[8:]
    lines = [f"{line.split()[0]} {value}" for line, value in zip(head[1:], cell)]
    phase = read("\n".join([head[0], *lines, symmetry, *tail]), "r.cif")
    assert phase.structure.lattice.volume / len(phase.structure) == pytest.approx(42.5, abs=0.1)
    assert oq.BandIndexer(phase).reflectors[0].multiplicity.max() in (6, 12)


def test_monoclinic_toml_with_reflectors(read):
    phase = read(MONOCLINIC + "reflectors = [[1, 1, 1]]", "m.toml")
    members = phase.reflectors.symmetrise(unique=True).indices.tolist()
    assert sorted(members) == [[-1, -1, -1], [-1, 1, -1], [1, -1, 1], [1, 1, 1]]


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (ICOSAHEDRAL[:-200], "a.txt", "line 19: _SymmetryOperations must have 60 x 4"),
        (ICOSAHEDRAL.replace("       6", "999999999", 1), "a.txt", "line 1: .* limit 24"),
        (ICOSAHEDRAL.replace("1.6180340", "1.6 x", 1), "a.txt", "line 4: 'x'"),
        (ICOSAHEDRAL.replace("1.6180340", "1.62"), "a.txt", "does not map the frame"),
        (kikoch(np.eye(3), ref.FCC, ref.group("432")[:20]), "a.txt", "no group"),
        ("hello", "a.txt", "KiKoCh2 header"),
        (TOML.encode("cp1252"), "a.toml", "line 1: .* ambiguous"),
        (TOML.replace("a6d", "a_6d"), "a.toml", r"unknown keys \['a_6d'\]"),
        (TOML.replace("12.64", "12,64"), "a.toml", "line 3"),
        (TOML.replace("12.64", '"big"'), "a.toml", "a6d must be a positive number"),
        ('kind = "octagonal"', "a.toml", r"needs the keys \['a', 'c'\]"),
        (MONOCLINIC.replace("90,", "10,"), "a.toml", "possible cell"),
        (TOML + "reflectors = [[1, 0, 0, 0, 0, 0]]", "a.toml", "centering F forbids"),
        (CIF.replace("b 4.05", "b 5"), "a.cif", "does not have the symmetry"),
        (CIF[:60], "a.cif", "CIF file"),
    ],
)
def test_bad_files(content, name, message, read):
    with pytest.raises(ValueError, match=message):
        read(content, name)


@pytest.mark.parametrize(("good", "name"), [(ICOSAHEDRAL, "a.txt"), (TOML, "a.toml")])
def test_fuzz(good, name, read, rng):
    refused = 0
    for content in ref.mutations(good.encode(), rng, 200):
        try:
            assert read(content, name).frame.size == 6
        except ValueError as error:
            assert name in str(error)
            refused += 1
    assert refused > 50
