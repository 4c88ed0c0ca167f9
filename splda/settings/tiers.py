"""Who a setting is for, which decides where `--help` and the docs show it."""

from collections.abc import Iterable

# What a user may have reason to change.
_MAIN = (
    *("transform", "lda_dim", "rank"),
    *("method", "model", "num_speakers", "find_copies", "shrinkage", "eta", "rounds", "seed"),
    *("skip_missing_trials", "as_norm", "calibrate", "p_target", "c_miss", "c_fa"),
)
# Switches for measuring a part of the method. They work, and are not shown.
_RESEARCH = (
    *("recenter", "excess_share", "least_psi", "check_merges", "exact_limit", "shortlist"),
    *("responsibility_floor", "merge_likeness"),
)


def in_tiers(names: Iterable[str]) -> tuple[list[str], list[str], list[str]]:
    """The main settings, those of the paper, Kaldi and the baselines, and those for research."""
    names = list(names)
    return (
        [name for name in _MAIN if name in names],
        [name for name in names if name not in _MAIN + _RESEARCH],
        [name for name in names if name in _RESEARCH],
    )
