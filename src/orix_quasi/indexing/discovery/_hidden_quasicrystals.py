"""Finding a minor quasicrystal whose grains have passed for its approximant.

The approximant explains such a grain, so it is never left over. But none of the approximant's
variants fits it clearly best, and it has the quasicrystal's symmetry.
"""

from __future__ import annotations

import numpy as np

from orix_quasi.crystallography._phase_symmetry import is_quasicrystal
from orix_quasi.indexing._scan_indexer import Indexed
from orix_quasi.indexing._symmetry_of_grains import approximants, verdicts_as
from orix_quasi.indexing.discovery._new_phases import WITH_INSIDE
from orix_quasi.indexing.discovery._pool import Pool
from orix_quasi.maps._causes import SURE
from orix_quasi.pattern_matching._matcher import Matcher
from orix_quasi.pattern_matching._phase_set import PhaseSet
from orix_quasi.pattern_symmetry._evidence import Code


def hidden_quasicrystals(pool: Pool, indexed: Indexed) -> PhaseSet | None:
    """Return the pool's quasicrystals that are confirmed in points of their approximants."""
    model, results = indexed.model, indexed.results
    is_torn = (results["distinct"][:, 0] < SURE) & (results["explains"] > SURE)
    counts = np.bincount(results["phase"][is_torn] + 1, minlength=len(model.masters.each) + 1)[1:]
    taken = pool.types_of(model.phases.names)
    found, position = [], len(counts)
    for i in pool.distinct if counts.max() >= WITH_INSIDE else ():
        if pool.types[i] in taken or not is_quasicrystal(pool.phases.masters.phases[i]):
            continue
        phases = model.phases.plus(pool.phases.pick([i]))
        matcher = Matcher(model.matcher.proposer, phases.masters, search=False)
        trial = indexed._replace(model=model._replace(phases=phases, matcher=matcher))
        for own, turn in approximants(trial, position).items():
            if counts[own] >= WITH_INSIDE:
                verdicts = verdicts_as(trial, position, is_torn & (results["phase"] == own), turn)
                found += [i] * bool(np.sum(verdicts.code == Code.CONFIRMED) >= WITH_INSIDE)
    return pool.phases.pick(sorted({*found})) if found else None
