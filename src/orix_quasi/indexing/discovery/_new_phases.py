"""Learning a phase from grains that nothing else explains: the last resort.

A grain's own symmetry gives a class, and its pattern folded by that class a master, which other
grains may join. The phase stands only if, between pixels that were folded apart, it predicts
clearly more than the best known phase explains.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from orix.crystal_map import Phase

from orix_quasi._runtime._threads import for_each_block
from orix_quasi.crystallography._phase_symmetry import laue_rotations
from orix_quasi.indexing.discovery._library_choice import Patterns, searched
from orix_quasi.indexing.discovery._lower_class import lower_class
from orix_quasi.indexing.identification._kinds import ENOUGH, order_of
from orix_quasi.indexing.identification._reading import DETAILED, Reader, Reading
from orix_quasi.indexing.identification._verdict import RICH, Verdict
from orix_quasi.pattern_matching._candidates import FINE_STEPS, Candidates
from orix_quasi.pattern_matching._confidence import neighbour_power
from orix_quasi.pattern_matching._folding import Folded, Folding
from orix_quasi.pattern_matching._grain_means import GrainMeans
from orix_quasi.pattern_matching._improvement import (
    ERRORS,
    TWO_BEAM_LIKENESS,
    Oriented,
    regressed,
    same_orientation,
)
from orix_quasi.pattern_matching._prepared_master import PreparedMaster, prepare_images
from orix_quasi.pattern_matching._regression import Regression
from orix_quasi.pattern_symmetry._classes import class_of, contains, laue_class, placements
from orix_quasi.patterns._view import FINE
from orix_quasi.symmetry import _algebra as alg

_READ_TOGETHER = 2  # Grains whose classes compete, since one view may show too little or too much
# Share of what repeats under a class that must under a larger one. In one view, a false class can
# come close. Over many it does not, while a distorted detector costs the true one up to a fifth.
_AS_SYMMETRIC = 0.92
_AS_SYMMETRIC_IN_MANY = 0.78
_MAY_HOLD = 0.5  # Where a detector is blurred at one end, true rotations agree little better
_MANY_VIEWS = 6  # Grains in different orientations
_LARGEST = 8  # Grains on which a phase is tested; smaller ones add mostly noise
_UNLIKE_VIEWS = np.deg2rad(15)  # Closer ones share the detector's faults, which then repeat too
_FAILURES = 2  # Rounds in a row without a clear phase, after which no further grain is read
_PURE = 0.75  # The least share of a grain's own bands, if it is to be read or folded
_SETTLING = 3  # Times that a grain is turned to fit its own fold
_GROWTHS = 4  # Times that further grains may join, as the master's gaps close
_JOINS = 0.75  # Share of the first grain's fit that another needs, where the master has no gap
_SEEN = 0.25  # The least share of its pattern that lies there
_SYMMETRIC = 0.5  # The least share of the bands' power that must repeat under the class
_CLEARLY_SYMMETRIC = 0.85  # The same share for a sure class. False ones have reached 0.8.
# The likeness of one phase's grains: in many views, and in a few or noisy ones. The superalloy's
# particles have 0.79 with its matrix.
_IDENTICAL = 0.95
_ALIKE = 0.85
WITH_INSIDE = 9  # Points. A smaller grain has none inside it, so that all may be overlaps.
# Debye-Waller factor in Å². Our simulations of lead (2.2) and strontium (3.9) hardly resemble
# EMsoft's, whose bands are dark, whereas that of magnesium (1.9) does.
_SOFT = 2.0
_RESOLVED = 0.88  # Share of a sharp pattern's power that folding keeps; a simulation loses none
_AS_MANY = 0.9  # A larger class wins if it gathers this share of a smaller one's points


class Learnt(NamedTuple):
    """A master that was folded from some of the patterns."""

    laue: str
    folded: Folded
    rows: np.ndarray  # Those patterns, the first grain first
    quaternions: np.ndarray  # (k, 4), of those
    verdict: Verdict  # On the first grain's own symmetry
    is_contested: bool = False  # Whether a detector's faults may have hidden a larger class
    is_class_sure: bool = False  # Set once it is finished

    @property
    def n_views(self) -> int:
        """Return the number of distinct orientations among its patterns."""
        return len(np.unique(same_orientation(self.quaternions, rotations_of_class(self.laue))))

    def among(self, rows: np.ndarray) -> Learnt:
        """Return the phase with only those of its patterns that are among these."""
        kept = np.isin(self.rows, rows)
        return self._replace(rows=self.rows[kept], quaternions=self.quaternions[kept])


def rotations_of_class(name: str) -> np.ndarray:
    """Return the quaternions (g, 4) of a Laue class."""
    return alg.to_quaternions(laue_class(name).rotations)


def may_be_poorly_simulated(laue: str, given: list[Phase]) -> bool:
    """Return whether patterns of a class may only show the errors of a soft metal's master."""
    return any(
        min((atom.Bisoequiv for atom in phase.structure), default=0) > _SOFT
        and contains(class_of(laue_rotations(phase)) or "-1", laue)
        for phase in given
    )


def folded_reading(reader: Reader, reading: Reading) -> Folded:
    """Return the master that one pattern gives, at its own centre and in the axes of its class."""
    view, corrected, *_ = reader.sample(
        reading.pattern[None], reading.centre[None], reading.asymmetry, DETAILED
    )
    laue, orientation = (
        rotations_of_class(reading.verdict.laue or "-1"),
        alg.to_quaternions(reading.orientation[None]),
    )
    return Folding(view, corrected.rays, orientation, laue).fold(
        corrected.rows[FINE] * np.sqrt(view.grids[FINE].n_valid)
    )


class NewPhases:
    """Learns phases from ``grains`` (k,). ``patterns`` are their means, less their neighbours'."""

    def __init__(
        self,
        means: GrainMeans,
        grains: np.ndarray,
        patterns: Patterns,
        shares: np.ndarray,
        n_threads: int | None,
    ) -> None:
        self._means, self._grains, self._patterns, self._n_threads = (
            means,
            grains,
            patterns,
            n_threads,
        )
        self._is_pure = shares > _PURE

    def _oriented(self, rows: np.ndarray, quaternions: np.ndarray) -> Oriented:
        return Oriented(
            self._patterns.means.pick(rows), self._patterns.corrected.rays[rows], quaternions
        )

    def _folded(self, some: Oriented, laue: np.ndarray) -> tuple[Folded, PreparedMaster]:
        view = self._patterns.view
        folded = some.folding(view, laue).fold(some.means.rows)
        return folded, prepare_images(folded.mean, laue, laue, view.optics)

    def _matched(
        self, folded: Folded, laue: np.ndarray, rows: np.ndarray
    ) -> tuple[Oriented, Regression, np.ndarray]:
        """Return patterns in their best orientations, their fit, and how much a master covers."""
        view = self._patterns.view
        model = prepare_images(folded.mean, laue, laue, view.optics)
        found = searched(model, view, self._patterns.corrected.pick(rows)).first()
        found.quaternions[found.phases < 0] = 1, 0, 0, 0
        some = self._oriented(rows, found.quaternions[:, 0])
        return (
            some,
            regressed(view, model, some),
            some.folding(view, laue).seen(folded).sum(axis=1) / view.grids[FINE].n_valid,
        )

    def _begun(self, first: int, reading: Reading) -> Learnt:
        """Return the master of one grain, which is turned until it fits its own fold."""
        view, rows, name = self._patterns.view, np.array([first]), reading.verdict.laue or "-1"
        found = Candidates.of(0, alg.to_quaternions(reading.orientation[None])[:, None])
        for _ in range(_SETTLING):
            folded, model = self._folded(
                self._oriented(rows, found.quaternions[:, 0]), rotations_of_class(name)
            )
            found.refine([model], view, self._patterns.corrected.pick(rows), FINE, FINE_STEPS)
        return Learnt(name, folded, rows, found.quaternions[:, 0], reading.verdict)

    def _grown(self, learnt: Learnt, free: np.ndarray) -> Learnt:
        """Return the phase with those of the ``free`` patterns that fit its master."""
        first = self._oriented(learnt.rows, learnt.quaternions)
        model = self._folded(first, rotations_of_class(learnt.laue))[1]
        least = _JOINS * regressed(self._patterns.view, model, first).fit[0]
        for _ in range(_GROWTHS):
            before, learnt = learnt, self._in_largest_class(self._joined(learnt, free, least))
            if learnt.laue == before.laue and len(learnt.rows) == len(before.rows):
                break
        return learnt

    def _joined(self, learnt: Learnt, free: np.ndarray, least: float) -> Learnt:
        """Return the phase with the patterns that fit so well, but with its master as it was."""
        if len(others := np.setdiff1d(free, learnt.rows)) == 0:
            return learnt
        some, fit, seen = self._matched(learnt.folded, rotations_of_class(learnt.laue), others)
        joins = (seen > _SEEN) & (fit.fit > least * np.sqrt(seen))
        return learnt._replace(
            rows=np.r_[learnt.rows, others[joins]],
            quaternions=np.r_[learnt.quaternions, some.quaternions[joins]],
        )

    def _power(self, learnt: Learnt, rows: np.ndarray) -> np.ndarray:
        """Return the most (k,) that a learnt phase accounts for of other patterns."""
        laue = rotations_of_class(learnt.laue)
        _, fit, seen = self._matched(learnt.folded, laue, rows)
        power = np.sum(fit.simulated**2, axis=1) / TWO_BEAM_LIKENESS**2
        return power / seen.clip(_SEEN) * (seen > _SEEN)

    def _symmetric(self, learnt: Learnt) -> float:
        """Return the share of its patterns that repeats under a phase's class."""
        some = self._oriented(learnt.rows, learnt.quaternions)
        folding = some.folding(self._patterns.view, rotations_of_class(learnt.laue))
        return folding.shared_power(some.means.rows, pooled=True)[0, 0]

    def _needed_of_larger(self, learnt: Learnt) -> float:
        """Return the share of a phase's patterns that must repeat under a larger class."""
        share = _AS_SYMMETRIC if learnt.n_views < _MANY_VIEWS else _AS_SYMMETRIC_IN_MANY
        return share * self._symmetric(learnt)

    def _in_largest_class(self, learnt: Learnt) -> Learnt:
        """Return the phase in the largest class that its patterns have; one view may hide part."""
        own, least, larger = laue_class(learnt.laue), self._needed_of_larger(learnt), [learnt]
        for name, turns in placements(own.mirrors, 1e-3).items() if len(own.mirrors) > 1 else ():
            # Only a pattern's own test can tell a quasicrystal from its approximant
            if (
                order_of(name) > len(own.rotations)
                and laue_class(name).is_aperiodic == own.is_aperiodic
            ):
                for turn in turns:
                    if (
                        alg.locate(turn @ own.rotations @ turn.T, laue_class(name).rotations, 1e-3)
                        >= 0
                    ).all():
                        quaternions = alg.multiply(
                            alg.to_quaternions(turn[None]), learnt.quaternions
                        )
                        larger.append(learnt._replace(laue=name, quaternions=quaternions))
        tried = [(new, self._symmetric(new)) for new in larger]
        passing = [(new, power) for new, power in tried[1:] if power > least]
        best = max([learnt, *(new for new, _ in passing)], key=lambda new: order_of(new.laue))
        # A class cannot hold in two settings. If both pass, the views are too few to tell.
        powers = [power for new, power in passing if new.laue == best.laue]
        if powers and not np.allclose(powers, powers[0], rtol=1e-3):
            best = learnt
        some = self._oriented(best.rows, best.quaternions)
        # How well the rotations that a larger class adds agree, beside this class's own
        added = [
            (power / tried[0][1] * index - 1) / (index - 1)
            for new, power in tried[1:]
            for index in [order_of(new.laue) / order_of(learnt.laue)]
        ]
        return best._replace(
            folded=self._folded(some, rotations_of_class(best.laue))[0],
            is_contested=best is learnt and max(added, default=0) > _MAY_HOLD,
        )

    def _unlike_views(self, learnt: Learnt) -> Learnt:
        """Return the phase with a few of its pure and larger grains, in unlike orientations."""
        is_large = (self._patterns.sizes >= WITH_INSIDE) | self._means.grains.are_lone
        pure = learnt.among(np.flatnonzero(self._is_pure & is_large))
        if len(pure.rows) == 0:
            return pure
        firsts = same_orientation(pure.quaternions, rotations_of_class(pure.laue), _UNLIKE_VIEWS)
        return pure.among(pure.rows[np.unique(firsts)[:_LARGEST]])

    def _in_true_class(self, learnt: Learnt) -> Learnt:
        """Return a crystal in the subgroup that its grains obey, if they lack its class."""
        view, laue = self._patterns.view, rotations_of_class(learnt.laue)
        pure = self._unlike_views(learnt)
        if len(pure.rows) < 2 or laue_class(learnt.laue).is_aperiodic:
            return learnt
        some = self._oriented(pure.rows, pure.quaternions)
        if (lower := lower_class(view, some, learnt.laue, self._folded(some, laue)[1])) is None:
            return learnt
        some = some._replace(quaternions=lower.quaternions)
        folded = self._folded(some, rotations_of_class(lower.laue))[0]
        seed = Learnt(lower.laue, folded, pure.rows, lower.quaternions, learnt.verdict)
        seed = seed._replace(is_contested=lower.laue != "m-3")
        return self._in_true_class(self._joined(seed, learnt.rows, 0.0))

    def _could_stand(self, rows: np.ndarray) -> bool:
        least = min(WITH_INSIDE, np.sum(~self._means.scan.skip) / 2)
        return len(rows) >= ENOUGH or self._patterns.sizes[rows].sum() >= least

    def _repeating(self, learnt: Learnt) -> tuple[float, float]:
        """Return the least power that repeats under a phase's class, and that of its bands."""
        view = self._patterns.view
        some = self._oriented(learnt.rows[:_LARGEST], learnt.quaternions[:_LARGEST])
        folding = some.folding(view, rotations_of_class(learnt.laue))
        power, error = folding.shared_power(some.means.rows, pooled=True)[:, 0]
        bands = np.mean(neighbour_power(view, some.means.rows) - some.means.noise)
        return power - ERRORS * error, bands

    def _stands(self, learnt: Learnt, known: np.ndarray) -> bool:
        """Return whether a phase is proven, and beats what others account for (k,)."""
        is_decided = learnt.verdict.is_quasicrystal is not None
        if not (learnt.n_views >= ENOUGH or (is_decided and self._could_stand(learnt.rows))):
            return False
        predicted, bands = self._repeating(learnt)
        # Under a single axis, unrelated grains find orientations in which they half agree
        share = _SYMMETRIC if len(laue_class(learnt.laue).mirrors) > 1 else _CLEARLY_SYMMETRIC
        # A master's errors lie in a few bands, and a few views may be full of them
        accounted = known[:_LARGEST].mean() * (_RESOLVED if self._is_class_sure(learnt) else 1)
        return bool(predicted > max(accounted, share * bands))

    def _is_clear(self, learnt: Learnt) -> bool:
        """Return whether nearly all of a phase's bands repeat under its class.

        Without two two-fold axes that says little, since no larger class has been tried.
        """
        predicted, bands = self._repeating(learnt)
        return len(laue_class(learnt.laue).mirrors) > 1 and predicted > _CLEARLY_SYMMETRIC * bands

    def _is_class_sure(self, learnt: Learnt) -> bool:
        """Return whether a phase's grains rule out a larger class and a smaller one."""
        least = ENOUGH if order_of(learnt.laue) >= RICH else _MANY_VIEWS
        is_shown = learnt.verdict.is_quasicrystal or len(self._unlike_views(learnt).rows) >= least
        return bool(is_shown and not learnt.is_contested and self._is_clear(learnt))

    def is_phase_of(self, learnt: Learnt, grains: np.ndarray) -> bool:
        """Return whether some other grains (m,) show the same as a phase's, in the same places."""
        view, laue, means = self._patterns.view, rotations_of_class(learnt.laue), self._means
        own = self._oriented(learnt.rows, learnt.quaternions)
        corrected = means.corrected(grains)
        found = searched(self._folded(own, laue)[1], view, corrected).first()
        found.quaternions[found.phases < 0] = 1, 0, 0, 0
        folding = Folding(view, corrected.rays, found.quaternions[:, 0], laue)
        powers = folding.compared(means(grains).rows, own.folding(view, laue), own.means.rows)
        theirs, common, mine = powers[:, 0].sum(axis=1)
        least = _IDENTICAL if learnt.is_class_sure else _ALIKE
        return bool(common > least * np.sqrt(abs(theirs * mine)))

    def _sharpened(self, learnt: Learnt) -> Learnt:
        """Return the phase with a master of patterns that are binned less."""
        view, pure = self._means.scan.view(DETAILED), self._is_pure[learnt.rows]
        grains = self._grains[learnt.rows[pure]]
        rays = view.rays(self._means.centres(grains))
        some = Oriented(self._means.read(grains, view), rays, learnt.quaternions[pure])
        folded = some.folding(view, rotations_of_class(learnt.laue)).fold(some.means.rows)
        return learnt._replace(folded=folded)

    def _proposed(self, firsts: np.ndarray, free: np.ndarray, reader: Reader) -> list[Learnt]:
        """Return the phases that stand, of those that some grains' own symmetry begins."""
        raw, centres = (
            self._means.raw(self._grains[firsts]),
            self._means.centres(self._grains[firsts]),
        )
        found: list[Learnt | None] = [None] * len(firsts)

        def work(block: slice) -> None:
            first, pattern = firsts[block][0], (raw[block][0], centres[block][0])
            sharp = reader(*pattern, widely=False)
            is_open = sharp.has_bands and sharp.verdict.is_quasicrystal is None
            for reading in (reader.coarsely(*pattern) if is_open else None, sharp):
                if reading and reading.verdict.laue and found[block.start] is None:
                    new = self._grown(self._begun(first, reading), free)
                    if self._stands(new, self._patterns.power[new.rows, 1]):
                        found[block.start] = new

        for_each_block(work, len(firsts), 1, self._n_threads)
        return [new for new in found if new]

    def _overstates(self, learnt: Learnt, other: Learnt) -> bool:
        """Return whether patterns that two phases share lack what the first adds to the class.

        A pseudo-symmetric crystal gathers more grains under the larger class, in which the parts
        of the sphere that have been seen cover more.
        """
        shared = other.among(learnt.rows)
        # A single axis leaves each grain so free that its own best mirror plane is all that counts
        is_free = len(laue_class(other.laue).mirrors) <= 1
        if is_free or order_of(other.laue) >= order_of(learnt.laue) or len(shared.rows) < ENOUGH:
            return False
        is_supergroup = contains(learnt.laue, other.laue)
        needed = self._needed_of_larger(shared) if is_supergroup else self._symmetric(shared)
        return self._symmetric(learnt.among(other.rows)) < needed

    def _best(self, proposed: list[Learnt]) -> Learnt:
        proposed = [new for new in proposed if not any(self._overstates(new, p) for p in proposed)]
        sizes = np.array([self._patterns.sizes[new.rows].sum() for new in proposed])
        as_many = [new for new, size in zip(proposed, sizes) if size >= _AS_MANY * sizes.max()]
        return max(as_many, key=lambda new: order_of(new.laue))

    def learn(self, reader: Reader) -> list[Learnt]:
        """Return the phases among the patterns, which come in the order of their grains' size."""
        free, phases, failures = np.arange(len(self._grains)), list[Learnt](), 0
        unread, proposed = free[self._is_pure], list[Learnt]()
        while len(unread) and failures < _FAILURES and self._could_stand(free):
            firsts, unread = np.split(unread, [_READ_TOGETHER])
            proposed += self._proposed(firsts, free, reader)
            # A doubtful class waits for the next grains, which may show a better one
            if not any(map(self._is_clear, proposed)):
                failures += 1
                if not proposed or len(unread) and failures < _FAILURES:
                    continue
            phases.append(best := self._in_true_class(self._best(proposed)))
            unread = np.r_[[new.rows[0] for new in proposed], unread].astype(int)
            free, unread = (rows[~np.isin(rows, best.rows)] for rows in (free, unread))
            failures, proposed = 0, []
        for learnt in sorted(phases, key=lambda each: self._patterns.sizes[each.rows].sum()):
            others = [other for other in phases if other is not learnt]
            if others and not self._stands(
                learnt, np.max([self._power(o, learnt.rows) for o in others], axis=0)
            ):
                phases = others
        return [self._sharpened(p)._replace(is_class_sure=self._is_class_sure(p)) for p in phases]
