"""Where another toolkit will not do with a model what our figures say, and what to do about it."""

import numpy as np

from splda.backend import Backend
from splda.plda.model import Plda
from splda.plda.preprocessing import Preprocessing

# pyannote, and each of VBx's recipes, keep this many of the model's strongest axes.
_KEPT_AXES = 128
# A psi this small changes no score that matters. It is what --psi-floor leaves of a zero.
_NEGLIGIBLE_PSI = 1e-5
# The sum of psi in the model that VBx publishes for 16 kHz, ResNet101_16kHz.
_PUBLISHED_SEPARATION = 166.0
# pyannote's default, and the value in VBx's run_example.sh.
USUAL_FA = {"pyannote": 0.07, "VBx": 0.3}
_TO_KEEP_AXES = {"pyannote": "PLDA(..., lda_dimension={})", "VBx": "--lda-dim {}"}


def wespeaker_setting(steps: Preprocessing) -> tuple[str, bool]:
    """The setting, and its value, under which our scores are WeSpeaker's."""
    return (
        ("simple_length_normalization", True) if steps.scales_last else ("normalize_length", False)
    )


def of_wespeaker(steps: Preprocessing) -> str:
    name, value = wespeaker_setting(steps)
    return (
        "WeSpeaker's scores and error rates will differ from ours, which follow Kaldi's "
        f"normalize_length, unless ours were made with '{name}: {str(value).lower()}'. Those of "
        "its version 1.2.0 may differ even then"
    )


def of_vbx(title: str, model: Plda, tuned_for: Backend | None) -> list[str]:
    """`title` is VBx or pyannote. `tuned_for` is the model that the user's Fa was tuned for."""
    caveats = []
    if model.dim > _KEPT_AXES and model.psi[_KEPT_AXES] > _NEGLIGIBLE_PSI:
        lost = model.psi[_KEPT_AXES:].sum() / model.psi.sum()
        caveats.append(
            f"{title} keeps only the {_KEPT_AXES} strongest of the model's {model.dim} axes. That "
            f"drops {lost:.1%} of the speaker variance, so its scores will differ from ours; "
            f"{_TO_KEEP_AXES[title].format(model.dim)} keeps them all"
        )
    factor = fa_factor(model, tuned_for.plda if tuned_for else None)
    if not 0.9 < factor < 1.1:
        other = tuned_for.name if tuned_for else "VBx's published model"
        caveats.append(
            f"this model has another scale than {other}, and {title} would find too "
            f"{'few' if factor > 1 else 'many'} speakers. Multiply Fa by {factor:.2f} and leave "
            f"Fb: in place of {USUAL_FA[title]}, use Fa={USUAL_FA[title] * factor:.3g}"
        )
    return caveats


def fa_factor(model: Plda, tuned_for: Plda | None) -> float:
    """What puts speakers as far apart as they were when Fa was tuned.

    Multiplying Fa by c does exactly what dividing the within-speaker covariance by c does.
    """
    return (_separation(tuned_for) if tuned_for else _PUBLISHED_SEPARATION) / _separation(model)


def _separation(model: Plda) -> float:
    return float(np.sum(model.psi[:_KEPT_AXES]))
