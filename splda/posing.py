"""From a model and raw vectors to the problem that adaptation solves, and back."""

from dataclasses import replace

import numpy as np

from splda.adaptation.domain import lifted
from splda.adaptation.duplicates import mean_without_duplicates
from splda.adaptation.problem import SAMPLE, Problem, Transformed, by_value
from splda.adaptation.provenance import Provenance
from splda.adaptation.state import State
from splda.adaptation.survey import survey
from splda.base.linalg import distinct_rows
from splda.formats.kaldi.tables import VectorTable
from splda.inputs.checks import LEFT_OUT, check_limits, check_prepared, name_broken, without
from splda.inputs.raw_model import Model
from splda.plda.preprocessing import Preprocessing
from splda.plda.statistics import mean_and_covariance
from splda.settings import Settings

_CHECKED = 5000


def pose(
    source: Model,
    raw: VectorTable,
    settings: Settings,
    known: np.ndarray | None,
    provenance: Provenance,
    earlier: State | None = None,
    spend: bool = False,
) -> tuple[Model, Problem]:
    """The problem of adapting to these vectors, and the back end that preprocessed them.

    Every adaptation begins here, and ends in `exported`. The default works
    before the source's transform, which may have dropped what the new domain needs. A run that
    goes on from an `earlier` state works where that did.
    """
    check_limits(raw)
    matches = source.matches(raw, same_mean=False)
    provenance = replace(provenance, broken=(is_broken := name_broken(raw, LEFT_OUT)))
    sound, model = without(raw, is_broken), source
    centre, scale = None, None
    if settings.method == "vb" and settings.recenter:
        model, centre, is_familiar = _surveyed(source, sound)
        scale = source.scale if is_familiar else None
    elif source.preprocessing.centres:
        model = source.recentred(mean_without_duplicates(sound.vectors))
    if source.summary is None or source.preprocessing.is_none:
        step = len(sound) // _CHECKED + 1
        sample = VectorTable(sound.keys[::step], sound.vectors[::step], raw.name)
        check_prepared(model.prepare(sample), source.plda, source.name, warn=matches)
    plda, summary, given, steps = source.plda, source.summary, None, model.preprocessing
    lifts = (
        earlier.tuning.lifted if earlier else settings.chooses_model and settings.model == "point"
    )
    bare = steps.without_transform() if lifts else None
    vectors = replace(model, preprocessing=bare or steps).prepare(raw, spend).vectors
    if bare:
        summary, given = None, Transformed(steps.matrix, plda)
        plda = lifted(plda, steps.matrix, mean_and_covariance(vectors)[1])
    if centre is not None and steps.centres:  # The preprocessing has done it.
        centre = plda.mean if scale or steps.offset.any() else np.zeros(plda.dim)
    problem = Problem(plda, vectors, settings, summary, known, None, provenance, given)
    return model, replace(problem, centre=centre, scale=scale)


def _surveyed(source: Model, raw: VectorTable) -> tuple[Model, np.ndarray, bool]:
    """The model for the domain of these vectors, its centre, and whether it is the source's."""
    steps, plda = source.preprocessing, source.plda
    vectors = raw.vectors if steps.centres else source.prepare(raw).vectors
    order = by_value(vectors)
    order = order[np.sort(np.unique(distinct_rows(vectors)[order], return_index=True)[1])]
    sample, mean = vectors[order[:: len(order) // SAMPLE + 1]], mean_without_duplicates(vectors)
    if steps.centres:
        steps = steps.recentred(steps.mean if len(steps.mean) else mean, plda)
    else:
        steps = replace(Preprocessing.none(plda.dim), mean=plda.mean)
        plda = replace(plda, mean=np.zeros(plda.dim))
    centre, is_familiar = survey(sample, mean, steps, plda, source.scale)
    spread = (is_familiar and source.scale.spread) or float(
        np.sum(np.mean((sample - centre) ** 2, 0))
    )
    model = replace(source.recentred(centre), measured=replace(source.scale, spread=spread))
    return model, centre, is_familiar


def exported(model: Model, state: State) -> Model:
    """The adapted model, from the one that `pose` gave and the last state."""
    steps, scale = model.preprocessing, state.result.scale if state.result else None
    scale = scale and replace(scale, spread=model.scale.spread)
    bare = steps.without_transform() if state.choice.drops_transform else None
    model = replace(model, preprocessing=bare or steps, plda=state.model())
    return replace(model, summary=None, name="given", measured=scale)
