"""Values as flat sets of arrays, to pass them between a step and its jobs without pickle."""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import scipy

from splda.adaptation.provenance import Provenance
from splda.clustering.pairs import Pairs
from splda.diarization.recording import Diarization, WindowLabels
from splda.diarization.windows import Windows
from splda.formats.kaldi.stored import StoredVectors
from splda.large.moves import Move
from splda.large.regions import Copies, Link, Route
from splda.large.space import Space
from splda.large.sweep import Findings, Sweep
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing
from splda.plda.scoring import Scorer, TrialScoring
from splda.vb.affinities import HeldOutAffinity, MeanFieldAffinity
from splda.vb.assignments import AssignmentRule
from splda.vb.passes import Pass, PassResult
from splda.vb.reassignment import Moves, Reassignment
from splda.vb.speakers import LatentFrame
from splda.vb.weights import Weights

# Nothing but these can be built from a file.
_CLASSES = {
    kind.__name__: kind
    for kind in (
        *(Pass, PassResult, AssignmentRule, HeldOutAffinity, MeanFieldAffinity, LatentFrame),
        *(Weights, TrialScoring, Scorer, Plda),
        *(Reassignment, Moves, Provenance, Pairs, Preprocessing, StoredVectors),
        *(Sweep, Findings, Space, Route, Copies, Link, Move),
        *(Diarization, Windows, WindowLabels),
    )
}
_SPARSE_PARTS = ("data", "indices", "indptr", "shape")


def pack(value: Any, name: str = "value") -> dict[str, Any]:
    if value is None:
        return {}
    if hasattr(value, "indptr"):
        return {f"{name}.{part}": getattr(value, part) for part in _SPARSE_PARTS}
    if not is_dataclass(value):
        return {name: value}
    arrays = {f"{name}.class": type(value).__name__}
    for field in fields(value):
        arrays |= pack(getattr(value, field.name), f"{name}.{field.name}")
    return arrays


def unpack(arrays: dict[str, np.ndarray], name: str = "value") -> Any:
    if f"{name}.class" in arrays:
        kind = _CLASSES[str(arrays[f"{name}.class"])]
        return kind(*(unpack(arrays, f"{name}.{field.name}") for field in fields(kind)))
    if f"{name}.indptr" in arrays:
        *entries, shape = (arrays[f"{name}.{part}"] for part in _SPARSE_PARTS)
        return scipy.sparse.csr_array(tuple(entries), shape=tuple(shape))
    value = arrays.get(name)
    return value.item() if value is not None and value.ndim == 0 else value
