"""Pose the problem of adapting to raw vectors, and solve it in the way that suits their number."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from splda.adaptation import driver
from splda.adaptation.provenance import Provenance
from splda.adaptation.state import State
from splda.base.progress import track
from splda.base.work import Workers
from splda.formats.kaldi.tables import VectorTable
from splda.inputs.checks import LEFT_OUT, check_limits, name_broken
from splda.inputs.raw_model import Model
from splda.large.mapping import LargeSet
from splda.large.rounds import SAMPLE, LargeProblem, is_large
from splda.posing import exported, pose
from splda.settings import Settings
from splda.settings.ignored import announce

# With no jobs, vectors of up to this many bytes are read once and held.
_HELD = 1 << 29


def first_clusters(
    source: Model, raw: VectorTable, settings: Settings, given: Provenance, jobs: Workers | None
) -> driver.Start:
    if is_large(len(raw), settings, None, given):
        return _pose_large(source, raw, settings, given, None, jobs)[1].first_clusters()
    table, is_copy = _in_memory(raw)
    return driver.first_clusters(pose(source, table, settings, None, given, None, is_copy)[1], jobs)


def adapt(
    source: Model,
    raw: VectorTable,
    settings: Settings,
    known: np.ndarray | None,
    given: Provenance,
    start: np.ndarray | driver.Start | None,
    earlier: State | None,
    jobs: Workers | None,
    after_each: Callable[[State], None],
) -> tuple[Model, State]:
    """The adapted model, and the last state. `driver.adapt` describes `start` and `earlier`."""
    if isinstance(start, np.ndarray) or not is_large(len(raw), settings, known, given):
        table, is_copy = _in_memory(raw)
        model, problem = pose(source, table, settings, known, given, earlier, is_copy)
        state = driver.adapt(problem, start, earlier, jobs=jobs, after_each=after_each)
    else:
        announce(settings)
        model, large = _pose_large(source, raw, settings, given, earlier, jobs)
        for state in track(large.run(start, earlier), "adapting", large.iterations):
            after_each(state)
    return exported(model, state), state


def _in_memory(raw: VectorTable) -> tuple[VectorTable, bool]:
    """The table with all its vectors read, and whether that made a copy."""
    vectors = np.asarray(raw.vectors)
    return replace(raw, vectors=vectors), vectors is not raw.vectors


def _pose_large(
    source: Model,
    raw: VectorTable,
    settings: Settings,
    given: Provenance,
    earlier: State | None,
    jobs: Workers | None,
) -> tuple[Model, LargeProblem]:
    if not jobs and np.prod(raw.vectors.shape) * raw.vectors.dtype.itemsize <= _HELD:
        raw = _in_memory(raw)[0]
    check_limits(raw)
    sound = np.flatnonzero(~(is_broken := name_broken(raw, LEFT_OUT)))
    rows = np.sort(np.random.default_rng(settings.seed).permutation(sound)[:SAMPLE])
    sample = VectorTable([raw.keys[row] for row in rows], raw.vectors[rows], raw.name)
    model, sampled = pose(source, sample, settings, None, Provenance(), earlier)
    steps = (sampled.given and model.preprocessing.without_transform()) or model.preprocessing
    originals = np.argsort(np.argsort(is_broken, kind="stable"))
    vectors = LargeSet(raw.vectors, originals, len(sound), jobs, given)
    return model, LargeProblem(vectors, steps, sampled)
