"""The saved state of a run, and the summary of a source set. docs/stored-files.md lists them.

Names are written out here, and not taken from the classes, so that the classes are free to change.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from splda.adaptation.state import Choice, Iteration, Result, State, Tuning
from splda.formats.archive import Archive, pack_words, read_archive, write_archive
from splda.plda.calibration import Calibration
from splda.plda.model import Plda
from splda.plda.scale import Scale
from splda.plda.statistics import Statistics
from splda.store.released_states import upgrade
from splda.vb.bayes import BayesianEstimate, Priors
from splda.vb.parameters import Parameters
from splda.vb.point import PointEstimate
from splda.vb.rows import RowPosterior
from splda.vb.speakers import SpeakerPosterior
from splda.vb.weights import Weights

STATE_VERSION = 4
SOURCE_VERSION = 2

# The axes of each array of numbers, in the notation of `Archive.check`.
_STATE_LAYOUT = {
    **dict.fromkeys(["tau0", "shrinkage", "source_vectors"], ""),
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
_SPEAKERS_LAYOUT = {"y_rotation": "n_y n_y", "y_means": "y n_y", "y_variances": "y n_y"}
_MODEL_LAYOUT = {"exported_mean": "D", "exported_transform": "D D", "exported_psi": "D"}
_CHOICE_LAYOUT = {"exported_shrinkage": "", "held_out_errors": "systems", "review": "P two"}
_CHOICE_LAYOUT |= {"scale": "numbers", "levels": "levels"}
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
}


@dataclass(frozen=True, eq=False)
class SavedState:
    """`keys` and `speaker_names` are empty for a run on bare arrays.

    `checksum` is that of the vectors in their order. Versions before 4 kept none.
    """

    state: State
    keys: list[str]
    speaker_names: list[str]
    checksum: str = ""


def write_state(path: Path, saved: SavedState) -> None:
    state, tuning = saved.state, saved.state.tuning
    arrays = {
        "keys": pack_words(saved.keys),
        "speaker_names": pack_words(saved.speaker_names),
        "checksum": saved.checksum,
        "labels": state.labels,
        "confidence": state.confidence,
        "responsibility_values": state.responsibilities.data,
        "responsibility_speakers": state.responsibilities.indices,
        "responsibility_starts": state.responsibilities.indptr,
        "tau": state.weights.concentrations,
        "tau0": state.weights.prior,
        "shrinkage": tuning.shrinkage,
        "source_vectors": tuning.source_vectors,
        "fallback": tuning.fallback,
        "refusal": tuning.refusal,
        "shift": tuning.shift,
        "lifted": tuning.lifted,
        "recordings": np.arange(len(state.labels)) if state.originals is None else state.originals,
        "neighbours": np.zeros((0, 0), np.int32) if state.neighbours is None else state.neighbours,
        "history": np.array(state.history, np.float64),
    }
    if result := state.result:
        arrays |= {
            "exported": result.choice.kind,
            "exported_mean": result.model.mean,
            "exported_transform": result.model.transform,
            "exported_psi": result.model.psi,
            "exported_shrinkage": result.choice.shrinkage,
            "drops_transform": result.choice.drops_transform,
            "held_out_errors": np.array(result.choice.errors, np.float64),
            "review": result.review,
            "scale": np.array(_numbers_of(result.scale), np.float64),
            "levels": np.array(result.levels, np.int64),
            "y_rotation": result.speakers.rotation,
            # These are large, and never needed exactly.
            "y_means": result.speakers.means.astype(np.float32, copy=False),
            "y_variances": result.speakers.variances.astype(np.float32, copy=False),
        }
    write_archive(path, "state", STATE_VERSION, arrays | _parameters_arrays(state.parameters))


def read_state(path: Path) -> SavedState:
    saved = read_archive(path, "state", STATE_VERSION)
    # Version 1 had none of these, and version 2 not the last two.
    saved.setdefault("recordings", np.arange(np.size(saved["labels"])))
    saved.setdefault("neighbours", np.zeros((0, 0), np.int32))
    saved.setdefault("refusal", np.array(""))
    saved.setdefault("shift", np.array(np.nan))
    saved.setdefault("lifted", np.array(False))
    _check_state(saved)
    parameters = _parameters(saved)
    if "y_means" in saved and "exported" not in saved:
        upgrade(saved, parameters.to_plda())
    entries = [saved[f"responsibility_{part}"] for part in ("values", "speakers", "starts")]
    state = State(
        Tuning(
            float(saved["shrinkage"]),
            float(saved["source_vectors"]),
            str(saved["fallback"]),
            str(saved["refusal"]),
            float(saved["shift"]),
            bool(saved["lifted"]),
        ),
        parameters,
        scipy.sparse.csr_array(tuple(entries), shape=(len(saved["labels"]), len(saved["tau"]))),
        Weights(saved["tau"], float(saved["tau0"])),
        tuple(
            Iteration(int(iteration), int(round_), kappa, bound, int(speakers), tau0)
            for iteration, round_, kappa, bound, speakers, tau0 in saved["history"].tolist()
        ),
        saved["confidence"],
        saved["recordings"],
        saved["neighbours"] if saved["neighbours"].size else None,
        _result(saved) if "y_means" in saved else None,
    )
    names = saved.words("keys"), saved.words("speaker_names")
    return SavedState(state, *names, str(saved.get("checksum", "")))


def _result(saved: Archive) -> Result:
    saved.setdefault("scale", np.empty(0))  # Version 3 had neither.
    saved.setdefault("levels", np.empty(0, np.int64))
    saved.check(_MODEL_LAYOUT | _CHOICE_LAYOUT, {"two": 2})
    review, errors = saved["review"], tuple(saved["held_out_errors"].tolist())
    in_range = ((review >= 0) & (review < len(saved["labels"]))).all()
    saved.require(review.dtype.kind == "i" and in_range, "review")
    saved.require(len(errors) in (0, 3), "held_out_errors")
    saved.require(str(saved["exported"]) in ("source", "adapted", "cosine"), "exported")
    drops = bool(saved["drops_transform"].all())
    choice = Choice(str(saved["exported"]), float(saved["exported_shrinkage"]), drops, errors)
    model = Plda(*(saved[name] for name in _MODEL_LAYOUT))
    saved.require(len(numbers := saved["scale"].tolist()) in (0, 4), "scale")
    scale = Scale(Calibration(*numbers[:2]), numbers[2], numbers[3], True) if numbers else None
    speakers = SpeakerPosterior(*(saved[name] for name in _SPEAKERS_LAYOUT))
    return Result(model, choice, speakers, review, scale, tuple(saved["levels"].tolist()))


def _numbers_of(scale: Scale | None) -> tuple[float, ...]:
    return (scale.line.scale, scale.line.offset, scale.target, scale.speakers) if scale else ()


def _check_state(saved: Archive) -> None:
    """A checksum finds damage, but not a file that another program has rewritten."""
    saved.require(str(saved["model"]) in ("point", "bayes"), "model")
    is_bayes, sizes = str(saved["model"]) == "bayes", {"columns": 6}
    saved.check(_STATE_LAYOUT | (_BAYES_LAYOUT if is_bayes else {}), sizes)
    saved.check(_SPEAKERS_LAYOUT if saved.keys() & _SPEAKERS_LAYOUT.keys() else {}, sizes)
    saved.require(sizes.get("y", 0) in (0, sizes["M"]), "y_means")
    saved.require(sizes.get("n_y", sizes["n_y+1"] - 1) + 1 == sizes["n_y+1"], "loadings")
    saved.require(saved["shift"].shape == () and saved["shift"].dtype.kind == "f", "shift")
    saved.require(saved["lifted"].shape == (), "lifted")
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
        neighbours.dtype.kind == "i" and ((neighbours >= 0) & (neighbours < len(neighbours))).all()
    )
    saved.require(in_range and len(neighbours) <= len(numbers), "neighbours")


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


def write_source(path: Path, source: Statistics) -> None:
    arrays = {"counts": source.counts, "sums": source.sums, "scales": source.scales}
    write_archive(path, "source", SOURCE_VERSION, arrays | {"scatter": source.scatter})


def read_source(path: Path) -> Statistics:
    saved = read_archive(path, "source", SOURCE_VERSION)
    saved.check(_SOURCE_LAYOUT, {})
    return Statistics(saved["counts"], saved["sums"], saved["scales"], saved["scatter"])
