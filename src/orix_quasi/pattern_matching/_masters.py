"""How each phase's master pattern is made: the user's, or a simulation that suits one scan."""

from __future__ import annotations

from collections.abc import Collection, Iterable
from typing import Any, NamedTuple

import numpy as np
from orix.crystal_map import Phase
from scipy.optimize import brentq

from orix_quasi._runtime._memory import fingerprint, remembered
from orix_quasi.crystallography._phase_symmetry import rotations_of
from orix_quasi.pattern_matching._prepared_master import (
    PreparedMaster,
    prepare_bands,
    prepare_images,
)
from orix_quasi.patterns._view import Optics
from orix_quasi.simulation._beam import wavelength_of
from orix_quasi.simulation._bloch_cache import cached_bloch_images
from orix_quasi.simulation._models import WIDTH_STEP, BandModels, band_models
from orix_quasi.simulation._two_beam import two_beam_images

USUAL_ENERGY = 20.0  # keV
# The shares of the electrons whose wavelength is longer by 0, 1 and 2 steps: an exponential
# spectrum that has lost a tenth of the energy. Without it, aluminium's bands come out too narrow.
_SPECTRUM = (0.5, 0.3, 0.2)
_REMEMBERED = 64  # Bloch-wave masters


def _energy_of(wavelength: float) -> float:
    return brentq(lambda energy: wavelength_of(energy) - wavelength, 0.01, 1e4)


def _steps_of(ratio: float) -> int:
    return round(np.log(ratio) / np.log(WIDTH_STEP))


def given_masters(provenance: dict[str, Any]) -> dict[str, np.ndarray]:
    """Return the user's masters that a map's provenance holds, by phase name."""
    masters = provenance.get("masters", {}).items()
    return {name: record["hemispheres"] for name, record in masters if "hemispheres" in record}


class Master(NamedTuple):
    """One phase's master pattern. The fields with defaults are fitted to a scan."""

    phase: Phase
    given: np.ndarray | None  # Lambert hemispheres (2, n, n), which are used as they are
    bands: BandModels
    groups: tuple[np.ndarray, np.ndarray]  # The quaternions of its own and of its Laue group
    option: int = 0  # Which of its two-beam masters
    width: int = 0  # Steps by which its bands are wider than the beam's energy makes them
    bloch: bool = False  # Whether a Bloch-wave master is added
    correction: np.ndarray | None = None  # From the scan's patterns; see ``_improvement``
    fitted: bool = False  # Whether some patterns have shown the phase
    period: float = 1.0  # An axial quasicrystal's period along its main axis, over the phase's own

    @classmethod
    def of(cls, phase: Phase, families: np.ndarray | None, given: np.ndarray | None) -> Master:
        """Return the master of a phase with these families (k, n), or else the given one."""
        is_simulated = given is None and families is not None
        bands = band_models(phase, families) if is_simulated else BandModels([], range(1))  # type: ignore[arg-type]
        return cls(phase, given, bands, rotations_of(phase))

    @property
    def is_simulated(self) -> bool:
        """Return whether it is made here, and so has a band width to fit."""
        return bool(self.bands.options)


class Masters(NamedTuple):
    """The masters of a scan's phases, at one beam energy."""

    each: tuple[Master, ...]
    given_energy: float | None  # In keV
    steps: int = 0  # Of the wavelength, from that of the given or the usual energy
    bloch_options: tuple[int | None, bool | None] = (None, None)  # n_threads, show_progressbar

    @property
    def phases(self) -> list[Phase]:
        """Return the phases."""
        return [master.phase for master in self.each]

    @property
    def fitted(self) -> set[int]:
        """Return the positions of the phases that some patterns have shown."""
        return {i for i, master in enumerate(self.each) if master.fitted}

    @property
    def is_open(self) -> bool:
        """Return whether there is anything to fit."""
        made = [master.bands for master in self.each if master.is_simulated]
        return any(self.given_energy is None or len(m.widths) * len(m.options) > 1 for m in made)

    @property
    def energy(self) -> float | None:
        """Return the given energy in keV, or else the one that the bands' widths suggest."""
        if self.given_energy or not any(m.fitted and m.is_simulated for m in self.each):
            return self.given_energy
        return round(_energy_of(self._wavelength(self.steps)), 2)

    def changed(self, positions: Collection[int], **fields: Any) -> Masters:
        """Return these masters, with other fields for some phases."""
        each = (m._replace(**fields) if i in positions else m for i, m in enumerate(self.each))
        return self._replace(each=tuple(each))

    def pick(self, positions: Iterable[int]) -> Masters:
        """Return those of some phases."""
        return self._replace(each=tuple(self.each[i] for i in positions))

    def uncorrected(self) -> Masters:
        """Return the masters without what a scan's patterns added, which favours its own centre."""
        return self.changed(range(len(self.each)), correction=None)

    def unfitted(self) -> Masters:
        """Return the masters as they were before they saw a pattern."""
        return self._replace(each=tuple(Master(*master[:4]) for master in self.each), steps=0)

    def _wavelength(self, steps: int) -> float:
        return wavelength_of(self.given_energy or USUAL_ENERGY) * WIDTH_STEP**steps

    def _bloch_images(self, master: Master, steps: int) -> np.ndarray:
        """Return a phase's Bloch-wave master, with as much of its two-beam one added.

        Among metals of one type, Bloch waves alone favour the heavy ones, and two beams the light.
        """
        bands = master.bands.options[0]

        def make() -> np.ndarray:
            energies = (_energy_of(self._wavelength(steps + k)) for k in range(len(_SPECTRUM)))
            solved = [cached_bloch_images(master.phase, e, *self.bloch_options) for e in energies]
            bloch = np.tensordot(_SPECTRUM, np.array(solved), 1)
            two_beam = two_beam_images(bands, self._wavelength(steps), bloch.shape[-1])
            first, second = ((p - p.mean()) / p.std() for p in (bloch, two_beam))
            return (first + second).astype(np.float32)

        key = fingerprint(*bands, master.groups[0], self._wavelength(steps))
        return remembered("blended", _REMEMBERED, key, make)

    def model(self, position: int, optics: Optics) -> PreparedMaster:
        """Return one phase's master, ready for matching."""
        master = self.each[position]
        (own, laue), steps = master.groups, self.steps + master.width
        if master.given is not None:
            return prepare_images(master.given, own, laue, optics, master.correction)
        if master.bloch:
            images = self._bloch_images(master, steps)
            model = prepare_images(images, own, laue, optics, master.correction)
            return model._replace(is_rough=self.given_energy is None)
        bands = master.bands.options[master.option]
        bands = bands._replace(vectors=bands.vectors / [1, 1, master.period])
        return prepare_bands(bands, self._wavelength(steps), laue, optics, master.correction)

    def models(self, optics: Optics) -> list[PreparedMaster]:
        """Return each phase's master, ready for matching."""
        return [self.model(i, optics) for i in range(len(self.each))]

    def record(self) -> dict[str, Any]:
        """Return the entries ``energy`` and ``masters`` of a map's provenance."""
        masters = dict[str, dict[str, Any]]()
        for master in self.each:
            simulated = "bloch" if master.bloch else "two-beam"
            masters[master.phase.name] = record = {
                "model": simulated if master.given is None else "given",
                "width": WIDTH_STEP**master.width,
                "option": master.option,
                "fitted": master.fitted,
            }
            if master.period != 1:
                record["period"] = master.period
            if master.correction is not None:
                record["correction"] = master.correction
            if master.given is not None and not hasattr(master.phase, "master"):
                record["hemispheres"] = master.given
        return {"energy": self.energy, "masters": masters}

    def restored(self, provenance: dict[str, Any]) -> Masters:
        """Return the masters with the fit of a map's provenance, for the phases that it names."""
        masters = self._replace(given_energy=provenance.get("energy"), steps=0)
        for i, master in enumerate(self.each):
            record = provenance.get("masters", {}).get(master.phase.name)
            if record is not None and master.is_simulated:
                masters = masters.changed(
                    [i],
                    option=min(record["option"], len(master.bands.options) - 1),
                    width=_steps_of(record["width"]),
                    bloch=record["model"] == "bloch" and master.bands.is_exact,
                    correction=record.get("correction"),
                    period=record.get("period", 1.0),
                )
        return masters
