"""The main process's side of each pass: it deals out batches, and reduces what comes back."""

import logging
import time
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from splda.adaptation.duplicates import original_means, united
from splda.adaptation.provenance import Provenance
from splda.base.linalg import blocks
from splda.base.work import Workers
from splda.clustering.neighbours import nearest_centres, train_centres, training_rows
from splda.large.moves import Move
from splda.large.regions import Copies, Link, Route
from splda.large.space import Space
from splda.large.sweep import Findings, Sweep, Task
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing
from splda.plda.statistics import overlaps, renumber

logger = logging.getLogger(__name__)

# These set the cost: speakers in a region and in a cell of the search, and vectors in a batch.
_REGION, _CELL, _BATCH = 3000, 256, 25_000


@dataclass(frozen=True, eq=False)
class LargeSet:
    """Raw vectors, which may be left in their files. Labels have a row for each original.

    Attributes:
        originals: each vector's, (N,). Broken vectors have numbers from `count` on.
    """

    raw: np.ndarray
    originals: np.ndarray
    count: int
    jobs: Workers | None = None
    provenance: Provenance = field(default_factory=Provenance)

    def prepared(self, steps: Preprocessing, chosen: np.ndarray) -> np.ndarray:
        """The means of some originals, which are given in ascending order."""
        (is_chosen := np.zeros(len(self.originals), bool))[chosen] = True
        rows = np.flatnonzero(is_chosen[self.originals])
        owners = np.searchsorted(chosen, self.originals[rows])
        return original_means(steps.apply(self.raw[rows]), owners)

    def with_copies(
        self, space: Space, model: Plda, search: bool, rng: np.random.Generator
    ) -> "LargeSet":
        """The set with its duplicates found. Until then, each vector is an original."""
        given, sound = self.provenance, np.flatnonzero(self.originals < self.count)
        # What the user's lists tie together goes to one region.
        lists = [names[sound] for names in (given.originals, given.recordings) if names is not None]
        groups = reduce(united, lists, np.arange(self.count))
        regions = self._regions(space, groups, self.count, rng)
        task = Copies(space, model, search, int(rng.integers(1 << 31)))
        order, found = self._sweep(task, groups, regions, "copies")
        numbers = np.empty(self.count, np.int64)
        numbers[order] = regions[order] * self.count + found.labels
        numbers, originals = renumber(numbers), self.originals.copy()
        originals[sound] = numbers
        originals[self.originals >= self.count] -= self.count - (count := numbers.max() + 1)
        return LargeSet(self.raw, originals, int(count), self.jobs)

    def improved(
        self, space: Space, labels: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The labels after speakers are linked and vectors moved, and each one's confidence."""
        task, places = self._linked(space, labels, rng)
        found = self._sweep(task, places, np.arange(self.count) // _BATCH, "move")[1]
        assert found.confidence is not None
        alone = len(task.counts) + np.arange(self.count)
        return renumber(np.where(found.labels < 0, alone, found.labels)), found.confidence

    def _linked(
        self, space: Space, labels: np.ndarray, rng: np.random.Generator
    ) -> tuple[Move, np.ndarray]:
        """The speakers laid out for the search, and each original's place among them."""
        regions = self._regions(space, labels, speakers := int(labels.max()) + 1, rng)
        order, found = self._sweep(Link(space, np.log(speakers)), labels, regions, "link")
        assert found.counts is not None
        assert found.means is not None
        (labels := labels.copy())[order] = found.labels
        sizes, region_of = np.bincount(labels), np.zeros(speakers, np.int64)
        region_of[labels] = regions
        names = np.flatnonzero(sizes > 1)
        names = names[np.argsort(region_of[names], kind="stable")]

        cells = len(names) // _CELL + 1
        sample = found.means[training_rows(len(names), cells, rng)]
        centres = train_centres(space.directions(sample), cells)
        homes = np.empty(len(names), np.int32)
        for rows in blocks(*found.means.shape):
            homes[rows] = nearest_centres(space.directions(found.means[rows]), centres, 1)[:, 0]
        order, places = np.argsort(homes, kind="stable"), np.full(speakers, -1, np.int32)
        places[names[order]] = np.arange(len(names))
        edges = np.searchsorted(homes[order], np.arange(len(centres) + 1))
        table = found.counts[order], found.means[order], centres, edges
        return Move(space, *table, np.log(np.count_nonzero(sizes))), places[labels]

    def _regions(
        self, space: Space, labels: np.ndarray, items: int, rng: np.random.Generator
    ) -> np.ndarray:
        """A region for each original: the one that holds most of its speaker's."""
        count = max(items // _REGION, self.count // (2 * _BATCH)) + 1
        members = np.unique(labels, return_index=True)[1]
        chosen = np.sort(members[training_rows(len(members), count, rng)])
        points = rng.permutation(space.points(self.prepared(space.steps, chosen)))
        task = Route(space, train_centres(space.directions(points), count))
        nearest = self._sweep(task, labels, np.arange(self.count) // _BATCH, "route")[1].labels
        speakers, regions, votes = overlaps(labels, nearest)
        order = np.lexsort([rng.random(len(votes)), votes])
        winners = np.empty(len(members), np.int64)
        winners[speakers[order]] = regions[order]  # The last wins.
        return winners[labels]

    def _sweep(
        self, task: Task, labels: np.ndarray, batches: np.ndarray, name: str
    ) -> tuple[np.ndarray, Findings]:
        """Run a task on each original's batch. Also gives the order of the originals found."""
        start, rows = time.monotonic(), np.flatnonzero(self.originals < self.count)
        owners = self.originals[rows]
        order = np.argsort(batches[owners] * self.count + owners, kind="stable")
        rows, owners = rows[order].astype(np.int32), owners[order].astype(np.int32)
        edges = np.flatnonzero(np.diff(batches[owners], prepend=-1, append=-1))
        listed = rows, owners, labels[owners].astype(np.int32)
        sweep = Sweep(task, self.raw, *listed, edges, self.provenance)
        found = (
            Findings.join(self.jobs.spread(sweep, len(sweep), name)) if self.jobs else sweep.run()
        )
        logger.info("pass %s: %.1f s", name, time.monotonic() - start)
        return owners[np.diff(owners, prepend=-1) != 0], found
