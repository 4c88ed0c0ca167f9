"""Versions 1 and 2 of `state.npz` did not hold the exported model, but a recipe for it."""

import numpy as np

from splda.formats.archive import Archive
from splda.plda.model import Plda, average, limit_rank

_ROUNDS_LAYOUT = {"round_means": "R d", "round_transforms": "R d d", "round_psis": "R d"}


def upgrade(saved: Archive, fitted: Plda) -> None:
    """Add the arrays of version 3 to a finished state, whose parameters are `fitted`."""
    saved.setdefault("flattening", np.array(0.0))
    has_rounds = any(saved[name].size for name in _ROUNDS_LAYOUT)
    rounds_layout = _ROUNDS_LAYOUT if has_rounds else dict.fromkeys(_ROUNDS_LAYOUT, "R")
    saved.check(rounds_layout | {"flattening": ""}, {"d": fitted.dim})
    rounds = [Plda(*each) for each in zip(*(saved[name] for name in _ROUNDS_LAYOUT), strict=True)]

    model = fitted
    if len(rounds) > 1:  # Version 1 averaged its rounds after the first.
        model = limit_rank(average([*rounds[1:], fitted]), fitted.rank)
    elif share := float(saved["flattening"]):
        # Version 2 moved psi toward its mean, and discounted it by the mean confidence.
        flat = fitted.psi + share * (fitted.psi.sum() / max(fitted.rank, 1) - fitted.psi)
        flat = np.where(fitted.psi > 0, flat, 0)
        originals = np.unique(saved["recordings"], return_index=True)[1]
        psi = flat * saved["confidence"][originals].mean(dtype=float)
        model = Plda(fitted.mean, fitted.transform / np.sqrt(np.mean((1 + flat) / (1 + psi))), psi)
    kept_source = str(saved["fallback"]) or str(saved["refusal"])
    saved.update(
        exported=np.array("source" if kept_source else "adapted"),
        exported_mean=model.mean,
        exported_transform=model.transform,
        exported_psi=model.psi,
        exported_shrinkage=np.array(0.0),
        drops_transform=np.array(False),
        held_out_errors=np.empty(0),
        review=np.empty((0, 2), np.intp),
    )
