"""The saved state of a run, and the summary of a source set. docs/formats.md lists the arrays.

Names are written out here, and not taken from the classes, so that the classes are free to change.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from splda.formats.archive import Archive, pack_words, read_archive, unpack_words, write_archive
from splda.maths.adaptation.problem import SourceSummary
from splda.maths.adaptation.state import Iteration, Plan, State
from splda.maths.model import Plda
from splda.maths.statistics import Statistics
from splda.maths.vb.assignments import Responsibilities
from splda.maths.vb.bayes import BayesianEstimate, Priors
from splda.maths.vb.belief import Belief
from splda.maths.vb.point import PointEstimate
from splda.maths.vb.rows import RowPosterior
from splda.maths.vb.speakers import SpeakerPosterior
from splda.maths.vb.weights import Weights

STATE_VERSION = 1
SOURCE_VERSION = 1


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
        # As large as the data when speakers are small, and never needed exactly.
        "y_means": state.speakers.means.astype(np.float32),
        "y_variances": state.speakers.variances.astype(np.float32),
        "y_rotation": state.speakers.rotation,
        "shrinkage": state.plan.shrinkage,
        "source_vectors": state.plan.source_vectors,
        "fallback": state.plan.fallback,
        "history": np.array(state.history, np.float64),
        "round_means": [model.mean for model in earlier],
        "round_transforms": [model.transform for model in earlier],
        "round_psis": [model.psi for model in earlier],
    }
    write_archive(path, "state", STATE_VERSION, arrays | _belief_arrays(state.belief))


def read_state(path: Path) -> SavedState:
    saved = read_archive(path, "state", STATE_VERSION)
    entries = [saved[f"responsibility_{part}"] for part in ("values", "speakers", "starts")]
    rounds = zip(saved["round_means"], saved["round_transforms"], saved["round_psis"], strict=True)
    state = State(
        Plan(float(saved["shrinkage"]), float(saved["source_vectors"]), str(saved["fallback"])),
        _belief(saved),
        Responsibilities(tuple(entries), shape=(len(saved["labels"]), len(saved["tau"]))),
        Weights(saved["tau"], float(saved["tau0"])),
        SpeakerPosterior(saved["y_rotation"], saved["y_means"], saved["y_variances"]),
        tuple(
            Iteration(int(iteration), int(round_), kappa, bound, int(speakers), tau0)
            for iteration, round_, kappa, bound, speakers, tau0 in saved["history"].tolist()
        ),
        tuple(Plda(*arrays) for arrays in rounds),
    )
    return SavedState(state, unpack_words(saved["keys"]), unpack_words(saved["speaker_names"]))


def _belief_arrays(belief: Belief) -> dict[str, Any]:
    if isinstance(belief, PointEstimate):
        return {"model": "point", "loadings": belief.loadings, "within": belief.within}
    assert isinstance(belief, BayesianEstimate)
    return {
        "model": "bayes",
        "loadings": belief.rows.means,
        "within": belief.within,
        "wishart_degrees": belief.degrees,
        "row_basis": belief.rows.basis,
        "row_variances": belief.rows.variances,
        "row_coupling": belief.rows.coupling,
        "alpha_shape": belief.alpha_shape,
        "alpha_rates": belief.alpha_rates,
        "prior_alpha_shape": belief.priors.alpha_shape,
        "prior_alpha_rate": belief.priors.alpha_rate,
        "mu0": belief.priors.mu0,
        "beta": belief.priors.beta,
    }


def _belief(saved: Archive) -> Belief:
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
    statistics = Statistics(saved["counts"], saved["sums"], saved["scales"], saved["scatter"])
    return SourceSummary(statistics, float(saved["shrinkage"]))
