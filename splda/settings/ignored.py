"""Say which method the settings have chosen, and which of them it has no use for."""

import logging
from collections.abc import Collection, Iterable

from splda.settings import DESCRIPTIONS, Settings

logger = logging.getLogger(__name__)

_VB = (
    *("model", "prior", "eta", "fallback", "rounds", "iterations", "tolerance", "find_copies"),
    *("minimum_divergence", "estimate"),
)
_DIRICHLET = (
    *("kappa", "annealing_iterations", "leave_one_out", "responsibility_floor", "initial_weights"),
    *("prune", "merge", "merge_likeness", "samples", "sampling", "tau0", "shortlist"),
)
_BAYES = ("alpha_shape", "alpha_rate", "mu0", "beta", "isotropic_beta")
_STARTING_MODEL = ("recenter", "shrinkage", "least_psi")
KALDI_SCALES = ("mean_diff_scale", "within_covar_scale", "between_covar_scale")


def announce(settings: Settings) -> None:
    if settings.method == "vb":
        logger.info("q(theta) is updated under prior %s", settings.chosen_prior)
        asking = [name for name in settings.asking_for_dirichlet if name != "num_speakers"]
        if settings.prior == "auto" and asking:
            logger.warning(
                "changing %s selects the paper's update of q(theta) in place of the default. Set "
                "prior to dirichlet to confirm that, or to learnt",
                " and ".join(asking),
            )
    elif settings.method != "ahc" and (names := [*filter(settings.is_changed, _STARTING_MODEL)]):
        logger.warning(
            "the model of method %s does not depend on %s; only the speakers found do",
            *(settings.method, " and ".join(names)),
        )
    _warn(settings, _users_in_adaptation(settings))


def announce_scoring(settings: Settings, has_cohort: bool) -> None:
    users = [
        ("normalize_length true", settings.normalize_length, ["simple_length_normalization"]),
        ("AS-norm", has_cohort or settings.as_norm, ["cohort_top"]),
    ]
    _warn(settings, users)


def warn_of_others(settings: Settings, used: Collection[str]) -> None:
    """For a step or a function that takes only some of the settings that a file may hold."""
    trains = "method" not in used or settings.method == "ahc"
    others = [name for name in DESCRIPTIONS if name not in used]
    _warn(settings, [("another step", False, others), ("training", trains, ["num_em_iters"])])


def _users_in_adaptation(settings: Settings) -> list[tuple[str, bool, Iterable[str]]]:
    is_vb, by_scores = settings.method == "vb", settings.start == "plda"
    is_dirichlet = is_vb and settings.chosen_prior == "dirichlet"
    is_bayes = is_vb and settings.model == "bayes"
    merges_alike = settings.merge in ("responsibilities", "both")
    return [
        ("method vb", is_vb, _VB),
        ("prior dirichlet", is_dirichlet, _DIRICHLET),
        ("model bayes", is_bayes, _BAYES),
        ("model bayes", is_bayes or set(settings.estimate) <= {"tau0"}, ["estimate"]),
        ("estimate beta", "beta" in settings.estimate, ["isotropic_beta"]),
        ("kappa below 1", settings.kappa < 1, ["annealing_iterations"]),
        ("samples above 0", settings.samples > 0, ["sampling"]),
        ("merge by responsibilities", merges_alike, ["merge_likeness"]),
        # The bounds of two iterations are compared, and so a third is the first to be spared.
        ("a round of 3 or more iterations", settings.iterations > 2, ["tolerance"]),
        ("start cosine or plda", by_scores or settings.start == "cosine", ["rounds"]),
        ("start plda", by_scores, ["threshold"]),
        ("num_speakers auto", settings.num_speakers == "auto", ["threshold"]),
        ("start plda or prior dirichlet", by_scores or is_dirichlet, ["exact_limit"]),
        ("method kaldi", settings.method == "kaldi", KALDI_SCALES),
        ("method coral+", settings.method == "coral+", ["coral_share"]),
        ("method ahc", settings.method == "ahc", ["interpolation"]),
        ("version 0.2", False, ["check_merges"]),
    ]


def _warn(settings: Settings, users: Iterable[tuple[str, bool, Iterable[str]]]) -> None:
    """Each user comes with whether it is chosen, and with its settings. Name each setting once."""
    named: list[str] = []
    for user, is_chosen, names in users:
        changed = [name for name in names if settings.is_changed(name) and name not in named]
        if changed and not is_chosen:
            logger.warning("ignoring %s, which only %s uses", " and ".join(changed), user)
            named += changed
