"""`stage.json` of format 1, which named neither its stage nor its outputs."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from splda.settings import Settings, as_text

_MODEL = "mean.vec", "transform.mat", "plda"
_MODEL_SCORED = "the output of stage 3 (adaptation)"
# A record left out the settings that had these values.
_DEFAULTS = {
    1: "transform=none lda_dim=none rank=none num_em_iters=10",
    2: """recenter=true shrinkage=auto excess_share=0.4 least_psi=0.02 start=cosine seed=0
        num_speakers=auto threshold=0.0 check_merges=true exact_limit=5000""",
    3: """method=vb model=point eta=auto fallback=true rounds=5 iterations=3 tolerance=0.001
        kappa=1.0 annealing_iterations=5 leave_one_out=true responsibility_floor=0.001 shortlist=16
        initial_weights=counts prune=true merge=evidence merge_likeness=0.5 minimum_divergence=true
        samples=0 sampling=accumulators tau0=1.0 alpha_shape=0.001 alpha_rate=0.001 mu0=none
        beta=1.0 isotropic_beta=true estimate=[] mean_diff_scale=1.0 within_covar_scale=0.3
        between_covar_scale=0.7 coral_share=0.8 interpolation=0.5""",
    4: """normalize_length=true simple_length_normalization=false skip_missing_trials=false
        as_norm=false cohort_top=300 calibrate=false""",
}


def stand_in(path: Path) -> dict[str, Any] | None:
    """For a record that is missing. The unadapted scores shared that of the adapted."""
    if path.name == "unadapted.stage.json":
        with suppress(OSError, ValueError, TypeError, KeyError):
            shared = json.loads(path.with_name("stage.json").read_bytes())
            if shared["format_version"] == 1:
                return shared | {"inputs": shared["inputs"] | {_MODEL_SCORED: None}}
    return None


def outputs(path: Path, inputs: dict[str, str]) -> tuple[int, list[Path]]:
    """The record's stage, and the files that are taken to be as it wrote them."""
    folder = path.parent
    if _MODEL_SCORED in inputs:
        files = [*folder.glob("*adapted*"), *folder.glob("calibration.json")]
        return 4, [file for file in files if not file.name.endswith("stage.json")]
    if "the output of stage 2 (clustering)" in inputs:
        optional = [file for name in ("spk2utt", "history.tsv") for file in folder.glob(name)]
        return 3, [*(folder / name for name in (*_MODEL, "utt2spk", "state.npz")), *optional]
    if "the data in adapt/" in inputs:  # Only the names that we give tell our start from a user's.
        starts = folder.glob("utt2spk")
        return 2, [f for f in starts if not re.search(rb" (?!spk\d{4,}\n)|\t", f.read_bytes())]
    names = _MODEL if "the given model" in inputs else (*_MODEL, "summary.npz")
    return 1, [folder / name for name in names]


def comparable(
    stage: int, then: dict[str, str], data: dict[str, str], settings: Settings
) -> tuple[dict[str, str], dict[str, str]]:
    """The inputs then and now, of the kinds that were recorded then."""
    then = {"the model" if name == _MODEL_SCORED else name: x for name, x in then.items()}
    then = {name: x for name, x in then.items() if x is not None and "earlier stages" not in name}
    now = {name: x for name, x in data.items() if name in then or name.endswith("-labels")}
    defaults = Settings()
    for number, words in _DEFAULTS.items():
        for name, default in (word.split("=") for word in words.split()):
            key, value = f"the setting '{name}'", as_text(getattr(settings, name))
            is_default = value in (default, as_text(getattr(defaults, name)))
            if key in then or (number == stage and not is_default):
                now[key] = value
    return then, now
