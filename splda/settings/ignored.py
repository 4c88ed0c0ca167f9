"""Say which method the settings have chosen, and which of them it has no use for."""

import logging

from splda.settings import Settings

logger = logging.getLogger(__name__)

_VB = ("model", "prior", "eta", "fallback", "rounds", "iterations", "tolerance", "find_copies")
_DIRICHLET = (
    *("kappa", "annealing_iterations", "leave_one_out", "responsibility_floor", "initial_weights"),
    *("prune", "merge", "merge_likeness", "samples", "sampling", "tau0", "shortlist"),
)
_BAYES = ("alpha_shape", "alpha_rate", "mu0", "beta", "isotropic_beta")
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
    for user, names in ignored(settings).items():
        logger.warning("ignoring %s, which only %s uses", " and ".join(names), user)


def ignored(settings: Settings) -> dict[str, list[str]]:
    """The settings that were changed to no effect, by what would use them."""
    is_vb = settings.method == "vb"
    users = {
        "method vb": (is_vb, (*_VB, "minimum_divergence", "estimate")),
        "prior dirichlet": (is_vb and settings.chosen_prior == "dirichlet", _DIRICHLET),
        "model bayes": (is_vb and settings.model == "bayes", _BAYES),
        "start plda": (settings.start == "plda", ("threshold",)),
        "method kaldi": (settings.method == "kaldi", KALDI_SCALES),
        "method coral+": (settings.method == "coral+", ("coral_share",)),
        "method ahc": (settings.method == "ahc", ("interpolation",)),
        "version 0.2": (False, ("check_merges",)),
    }
    unused = {user: names for user, (is_chosen, names) in users.items() if not is_chosen}
    changed = {user: list(filter(settings.is_changed, names)) for user, names in unused.items()}
    return {user: names for user, names in changed.items() if names}
