"""The saved state of a run, and the summary of a source set. docs/stored-files.md lists them.

Names are written out here, and not taken from the classes, so that the classes are free to change.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from splda.adaptation.problem import SourceSummary
from splda.adaptation.state import Iteration, State, Tuning
from splda.clustering.chance import Chance, Yardstick
from splda.formats.archive import Archive, pack_words, read_archive, write_archive
from splda.plda.model import Plda
from splda.plda.statistics import Statistics
from splda.vb.bayes import BayesianEstimate, Priors
from splda.vb.parameters import Parameters
from splda.vb.point import PointEstimate
from splda.vb.rows import RowPosterior
from splda.vb.speakers import SpeakerPosterior
from splda.vb.weights import Weights

STATE_VERSION = 2
SOURCE_VERSION = 1

# The axes of each array of numbers, in the notation of `Archive.check`.
_STATE_LAYOUT = {
    **dict.fromkeys(["tau0", "shrinkage", "source_vectors", "flattening"], ""),
    **dict.fromkeys(["labels", "confidence", "recordings"], "N"),
    "neighbours": "recordings k",
    "responsibility_values": "entries",
    "responsibility_speakers": "entries",
    "responsibility_starts": "N+1",
    "tau": "M",
    "loadings": "d n_y+1",
    "within": "d d",
    "history": "iterations columns",
}
_SPEAKERS_LAYOUT = {"y_rotation": "n_y n_y", "y_means": "M n_y", "y_variances": "M n_y"}
_ROUNDS_LAYOUT = {"round_means": "R d", "round_transforms": "R d d", "round_psis": "R d"}
_COSINE_LAYOUT = {"cosine_mean": "d", "cosine_transform": "d d", "cosine_psi": "d"}
_BAYES_LAYOUT = {
    **dict.fromkeys(
        ["wishart_degrees", "alpha_shape", "prior_alpha_shape", "prior_alpha_rate"], ""
    ),
    "row_basis": "n_y n_y",
    "row_variances": "d n_y",
    "row_coupling": "d n_y+1",
    "alpha_rates": "n_y",
    "mu0": "d",
    "beta": "d",
}
_POSITIVE = ("tau", "tau0")
_POSITIVE_IN_BAYES = ("wishart_degrees", "alpha_shape", "alpha_rates", "beta")
_SOURCE_LAYOUT = {
    "counts": "rows",
    "sums": "rows d",
    "scales": "rows",
    "scatter": "d d",
    "shrinkage": "",
}


@dataclass(frozen=True, eq=False)
class SavedState:
    """`keys` and `speaker_names` are empty for a run on bare arrays."""

    state: State
    keys: list[str]
    speaker_names: list[str]


def write_state(path: Path, saved: SavedState) -> None:
    state, earlier = saved.state, saved.state.earlier_models
    arrays = {
        "keys": pack_words(saved.keys),
        "speaker_names": pack_words(saved.speaker_names),
        "labels": state.labels,
        "confidence": state.confidence,
        "responsibility_values": state.responsibilities.data,
        "responsibility_speakers": state.responsibilities.indices,
        "responsibility_starts": state.responsibilities.indptr,
        "tau": state.weights.concentrations,
        "tau0": state.weights.prior,
        "shrinkage": state.tuning.shrinkage,
        "source_vectors": state.tuning.source_vectors,
        "fallback": state.tuning.fallback,
        "flattening": state.tuning.flattening,
        "refusal": state.tuning.refusal,
        "recordings": np.arange(len(state.confidence))
        if state.recordings is None
        else state.recordings,
        "neighbours": np.zeros((0, 0), np.int32) if state.neighbours is None else state.neighbours,
        "history": np.array(state.history, np.float64),
        "round_means": [model.mean for model in earlier],
        "round_transforms": [model.transform for model in earlier],
        "round_psis": [model.psi for model in earlier],
    }
    if speakers := state.speakers:  # Large, and never needed exactly.
        arrays["y_means"] = speakers.means.astype(np.float32, copy=False)
        arrays["y_variances"] = speakers.variances.astype(np.float32, copy=False)
        arrays["y_rotation"] = speakers.rotation
    if state.yardstick:
        model, chance = state.yardstick.model, state.yardstick.chance
        arrays |= dict(zip(_COSINE_LAYOUT, (model.mean, model.transform, model.psi), strict=True))
        arrays["chance"] = [chance.centre, chance.threshold, chance.share]
    write_archive(path, "state", STATE_VERSION, arrays | _parameters_arrays(state.parameters))


def read_state(path: Path) -> SavedState:
    saved = read_archive(path, "state", STATE_VERSION)
    # Version 1 had no recordings, neighbours, refusal or flattening.
    saved.setdefault("recordings", np.arange(np.size(saved["labels"])))
    saved.setdefault("neighbours", np.zeros((0, 0), np.int32))
    saved.setdefault("refusal", np.array(""))
    saved.setdefault("flattening", np.array(0.0))
    _check_state(saved)
    recordings, reasons = saved["recordings"], (str(saved["fallback"]), str(saved["refusal"]))
    entries = [saved[f"responsibility_{part}"] for part in ("values", "speakers", "starts")]
    rounds = zip(saved["round_means"], saved["round_transforms"], saved["round_psis"], strict=True)
    state = State(
        Tuning(
            float(saved["shrinkage"]),
            float(saved["source_vectors"]),
            *reasons,
            float(saved["flattening"]),
        ),
        _parameters(saved),
        scipy.sparse.csr_array(tuple(entries), shape=(len(saved["labels"]), len(saved["tau"]))),
        Weights(saved["tau"], float(saved["tau0"])),
        SpeakerPosterior(*map(saved.__getitem__, _SPEAKERS_LAYOUT)) if "y_means" in saved else None,
        tuple(
            Iteration(int(iteration), int(round_), kappa, bound, int(speakers), tau0)
            for iteration, round_, kappa, bound, speakers, tau0 in saved["history"].tolist()
        ),
        saved["confidence"],
        recordings if recordings.max() + 1 < len(recordings) else None,
        saved["neighbours"] if saved["neighbours"].size else None,
        tuple(Plda(*arrays) for arrays in rounds),
        _yardstick(saved),
    )
    return SavedState(state, saved.words("keys"), saved.words("speaker_names"))


def _yardstick(saved: Archive) -> Yardstick | None:
    if "chance" not in saved:
        return None
    saved.check(_COSINE_LAYOUT | {"chance": "three"}, {"d": len(saved["within"]), "three": 3})
    model = Plda(*(saved[name] for name in _COSINE_LAYOUT))
    return Yardstick(model, Chance(*saved["chance"].tolist()))


def _check_state(saved: Archive) -> None:
    """A checksum finds damage, but not a file that another program has rewritten."""
    saved.require(str(saved["model"]) in ("point", "bayes"), "model")
    is_bayes, sizes = str(saved["model"]) == "bayes", {"columns": 6}
    saved.check(_STATE_LAYOUT | (_BAYES_LAYOUT if is_bayes else {}), sizes)
    has_rounds = any(saved[name].size for name in _ROUNDS_LAYOUT)
    saved.check(_ROUNDS_LAYOUT if has_rounds else dict.fromkeys(_ROUNDS_LAYOUT, "R"), sizes)
    saved.check(_SPEAKERS_LAYOUT if saved.keys() & _SPEAKERS_LAYOUT.keys() else {}, sizes)
    saved.require(sizes.get("n_y", sizes["n_y+1"] - 1) + 1 == sizes["n_y+1"], "loadings")
    saved.require(sizes["iterations"] > 0, "history")
    saved.require(sizes["d"] > 0 and np.linalg.eigvalsh(saved["within"])[0] > 0, "within")
    for name in _POSITIVE + _POSITIVE_IN_BAYES * is_bayes:
        saved.require((saved[name] > 0).all(), name)
    saved.require(len(saved.words("keys")) in (0, sizes["N"]), "keys")
    saved.require(len(saved.words("speaker_names")) in (0, sizes["M"]), "speaker_names")
    _check_responsibilities(saved, sizes)
    numbers, neighbours = np.unique(saved["recordings"]), saved["neighbours"]
    saved.require(
        numbers.dtype.kind == "i" and (numbers == np.arange(len(numbers))).all(), "recordings"
    )
    in_range = (
        neighbours.dtype.kind == "i" and ((neighbours >= 0) & (neighbours < len(numbers))).all()
    )
    saved.require(in_range and len(neighbours) in (0, len(numbers)), "neighbours")


def _check_responsibilities(saved: Archive, sizes: dict[str, int]) -> None:
    """SciPy follows the indices of a sparse array without looking at them."""
    starts, speakers = saved["responsibility_starts"], saved["responsibility_speakers"]
    spans_all = len(starts) == sizes["N"] + 1 > 1 and (starts[0], starts[-1]) == (0, len(speakers))
    saved.require(spans_all and (starts[1:] >= starts[:-1] + 1).all(), "responsibility_starts")
    saved.require(speakers.min() >= 0 and speakers.max() < sizes["M"], "responsibility_speakers")
    saved.require(saved["responsibility_values"].min() >= 0, "responsibility_values")


def _parameters_arrays(parameters: Parameters) -> dict[str, Any]:
    if isinstance(parameters, PointEstimate):
        return {"model": "point", "loadings": parameters.loadings, "within": parameters.within}
    assert isinstance(parameters, BayesianEstimate)
    return {
        "model": "bayes",
        "loadings": parameters.rows.means,
        "within": parameters.within,
        "wishart_degrees": parameters.degrees,
        "row_basis": parameters.rows.basis,
        "row_variances": parameters.rows.variances,
        "row_coupling": parameters.rows.coupling,
        "alpha_shape": parameters.alpha_shape,
        "alpha_rates": parameters.alpha_rates,
        "prior_alpha_shape": parameters.priors.alpha_shape,
        "prior_alpha_rate": parameters.priors.alpha_rate,
        "mu0": parameters.priors.mu0,
        "beta": parameters.priors.beta,
    }


def _parameters(saved: Archive) -> Parameters:
    if str(saved["model"]) == "point":
        return PointEstimate(saved["loadings"], saved["within"])
    gamma = float(saved["prior_alpha_shape"]), float(saved["prior_alpha_rate"])
    spread = saved["row_basis"], saved["row_variances"], saved["row_coupling"]
    return BayesianEstimate(
        Priors(*gamma, saved["mu0"], saved["beta"]),
        RowPosterior(saved["loadings"], *spread),
        float(saved["alpha_shape"]),
        saved["alpha_rates"],
        saved["within"],
        float(saved["wishart_degrees"]),
    )


def write_source(path: Path, source: SourceSummary) -> None:
    statistics = source.statistics
    arrays = {
        "counts": statistics.counts,
        "sums": statistics.sums,
        "scales": statistics.scales,
        "scatter": statistics.scatter,
        "shrinkage": source.shrinkage,
    }
    write_archive(path, "source", SOURCE_VERSION, arrays)


def read_source(path: Path) -> SourceSummary:
    saved = read_archive(path, "source", SOURCE_VERSION)
    saved.check(_SOURCE_LAYOUT, {})
    statistics = Statistics(saved["counts"], saved["sums"], saved["scales"], saved["scatter"])
    return SourceSummary(statistics, float(saved["shrinkage"]))
