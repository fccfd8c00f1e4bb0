"""Quasicrystal symmetry and fast EBSD band indexing for orix and kikuchipy."""

from orix_quasi import _orix_bridge  # noqa: F401  Teaches orix the new groups
from orix_quasi.crystallography._frame import Frame
from orix_quasi.crystallography._icosahedral import convert_indices
from orix_quasi.crystallography._miller import FrameMiller
from orix_quasi.crystallography._phase import QuasiPhase
from orix_quasi.symmetry._groups import get_point_group, point_group_from_operations
from orix_quasi.symmetry._settings import from_setting, map_from_setting, to_setting
from orix_quasi.bands._bands import Bands
from orix_quasi.indexing._assignment import BandAssignment
from orix_quasi.indexing._indexer import BandIndexer
from orix_quasi.bands._detect import detect_bands
from orix_quasi.indexing._calibration import optimize_pc
from orix_quasi.indexing._hough import hough_indexing
from orix_quasi.simulation._master_pattern import master_pattern_from_patterns, simulate_master_pattern
from orix_quasi.simulation._polycrystal import simulate_map, simulate_scan
