"""Every setting, with its one name and its one default."""

import difflib
from dataclasses import dataclass, field, fields, replace
from typing import Any, TypeVar

from splda.base.errors import SpldaError
from splda.settings.kinds import (
    FLAG,
    NON_NEGATIVE,
    POSITIVE,
    POSITIVE_SHARE,
    REAL,
    SHARE,
    Kind,
    one_of,
    real,
    whole,
)

_Part = TypeVar("_Part")
_SRE18_P_TARGETS = (0.01, 0.005)


def _setting(default: Any, kind: Kind, stage: int, meaning: str) -> Any:
    """`stage` is the first stage of the recipe whose result the setting can change."""
    return field(default=default, metadata={"kind": kind, "stage": stage, "meaning": meaning})


_DIRICHLET_ONLY = (
    *("num_speakers", "kappa", "leave_one_out", "responsibility_floor", "initial_weights"),
    *("prune", "samples", "tau0"),
)


# fmt: off
@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checked on creation. Values may be given as text, as they are in YAML and in flags."""

    transform: str = _setting(
        "none", one_of("none", "whiten", "lda"), 1,
        "the transform between centring and length normalisation")
    lda_dim: int | None = _setting(
        None, whole(1).or_none(), 1,
        "dimensions that LDA keeps; none keeps all")
    rank: int | None = _setting(
        None, whole(1).or_none(), 1,
        "n_y, the rank of V; none allows the full dimension")
    num_em_iters: int = _setting(
        10, whole(0, 100_000), 1,
        "iterations of supervised training")

    recenter: bool = _setting(
        True, FLAG, 2,
        "move the source model and its statistics toward the new data's mean")
    shrinkage: float | str = _setting(
        "auto", SHARE.or_word("auto"), 2,
        "how far the within-speaker covariance is pulled toward isotropic; auto lets the data "
        "decide, for both covariances")
    excess_share: float = _setting(
        0.0, SHARE, 2,
        "share of the new data's excess variance that AHC takes for channel")
    least_psi: float = _setting(
        0.02, SHARE, 2,
        "floor on the starting model's psi, so that the speaker space can gain directions")
    find_copies: bool = _setting(
        True, FLAG, 2,
        "count vectors that are far too alike to be independent as one")
    start: str = _setting(
        "cosine", one_of("cosine", "plda", "random", "labels"), 2,
        "first labels: AHC on cosines in the speaker space, AHC on the model's scores, speakers "
        "drawn from the prior, or labels that you give")
    num_speakers: int | tuple[int, ...] | str = _setting(
        "auto", whole(1).or_word("auto").or_list(), 2,
        "speakers to start with; of a list, the count with the best bound")
    threshold: float = _setting(
        0.0, REAL, 2,
        "score at which AHC stops, for start plda with num_speakers auto")
    check_merges: bool = _setting(
        True, FLAG, 2,
        "has no effect, as the scale judges every merge")
    exact_limit: int = _setting(
        5000, whole(0), 2,
        "most vectors for which start plda scores all pairs, and prior dirichlet all speakers")
    shortlist: int = _setting(
        16, whole(2), 2,
        "under prior dirichlet, the speakers that a vector is scored against, above exact_limit "
        "and 32 times as many speakers")
    seed: int = _setting(
        0, whole(0), 2,
        "seed of every random choice in clustering and adaptation")

    method: str = _setting(
        "vb", one_of("vb", "kaldi", "coral", "coral+", "ahc"), 3,
        "Variational Bayes, or one of its baselines")
    model: str = _setting(
        "point", one_of("point", "bayes"), 3,
        "point estimates of the parameters, or their posteriors")
    prior: str = _setting(
        "auto", one_of("auto", "learnt", "dirichlet", "sizes"), 3,
        "how q(θ) is updated: as one partition whose prior is learnt from the set (or sizes), "
        "or as in the paper; auto is learnt, unless num_speakers or a setting marked 'prior "
        "dirichlet:' is changed")
    eta: float | str = _setting(
        "auto", POSITIVE_SHARE.or_word("auto"), 3,
        "η, the weight of the source data; auto takes it from how far the domain has moved")
    fallback: bool = _setting(
        True, FLAG, 3,
        "export the source model or cosine, where the data speaks for that")
    rounds: int = _setting(
        3, whole(1, 100_000), 3,
        "rounds of AHC and VB, each with the model that the last one made")
    iterations: int = _setting(
        1, whole(0, 100_000), 3,
        "most iterations at κ = 1 in each round")
    tolerance: float = _setting(
        1e-3, NON_NEGATIVE, 3,
        "a round ends when the bound moves by less than this for each vector")
    kappa: float = _setting(
        1.0, real(0.001, 1), 3,
        "prior dirichlet: κ at the start of each round; below 1, annealing raises it "
        "geometrically to 1")
    annealing_iterations: int = _setting(
        5, whole(1, 100_000), 3,
        "iterations below κ = 1, where kappa is below 1")
    leave_one_out: bool = _setting(
        True, FLAG, 3,
        "prior dirichlet: score each vector against speakers with that vector left out")
    responsibility_floor: float = _setting(
        1e-3, SHARE, 3,
        "prior dirichlet: responsibilities below this share of a vector's largest become zero")
    initial_weights: str = _setting(
        "counts", one_of("counts", "uniform"), 3,
        "prior dirichlet: q(π) at the start of each round")
    prune: bool = _setting(
        True, FLAG, 3,
        "prior dirichlet: drop each speaker that is no vector's likeliest")
    merge: str = _setting(
        "evidence", one_of("evidence", "responsibilities", "both", "none"), 3,
        "under prior dirichlet, merge speakers whose union is likelier, or whose responsibilities "
        "are alike, or both, or none")
    merge_likeness: float = _setting(
        0.5, POSITIVE_SHARE, 3,
        "cosine between two speakers' responsibilities from which merge takes them for alike")
    minimum_divergence: bool = _setting(
        True, FLAG, 3,
        "refit the axes of y after each update of the parameters")
    samples: int = _setting(
        0, whole(0, 100_000), 3,
        "prior dirichlet: K, hard samples of q(θ) for each update of the parameters; 0 uses q(θ) "
        "itself")
    sampling: str = _setting(
        "accumulators", one_of("best", "accumulators", "models"), 3,
        "with samples, keep the one with the best bound, or average the accumulators or the models")
    tau0: float = _setting(
        1.0, POSITIVE, 3,
        "prior dirichlet: τ₀, the concentration of the prior on the speakers' weights")
    alpha_shape: float = _setting(
        1e-3, POSITIVE, 3,
        "model bayes: a, the shape of the prior on α")
    alpha_rate: float = _setting(
        1e-3, POSITIVE, 3,
        "model bayes: b, the rate of the prior on α, in units of the data's mean variance")
    mu0: float | tuple[float, ...] | None = _setting(
        None, REAL.or_none().or_list(), 3,
        "model bayes: μ₀, the prior mean of μ; none takes the starting model's mean")
    beta: float | tuple[float, ...] = _setting(
        1.0, POSITIVE.or_list(), 3,
        "model bayes: β, the prior precision of μ, in units of one over the data's mean variance")
    isotropic_beta: bool = _setting(
        True, FLAG, 3,
        "model bayes: estimate one β for all dimensions, or one for each")
    estimate: tuple[str, ...] = _setting(
        (), one_of("tau0", "alpha_shape", "alpha_rate", "mu0", "beta").or_list(), 3,
        "hyperparameters to estimate from their given values on, while the rest stay fixed; "
        "prior dirichlet: tau0; model bayes: the others")
    mean_diff_scale: float = _setting(
        1.0, NON_NEGATIVE, 3,
        "method kaldi: weight of the shift of the mean in the new data's covariance")
    within_covar_scale: float = _setting(
        0.3, NON_NEGATIVE, 3,
        "method kaldi: share of the excess variance that goes within speakers")
    between_covar_scale: float = _setting(
        0.7, NON_NEGATIVE, 3,
        "method kaldi: share of the excess variance that goes between speakers")
    coral_share: float = _setting(
        0.8, SHARE, 3,
        "method coral+: share of CORAL's added variance to take")
    interpolation: float = _setting(
        0.5, SHARE, 3,
        "method ahc: weight of the retrained model beside the source model")

    normalize_length: bool = _setting(
        True, FLAG, 4,
        "scale each vector in the model's space to its expected length")
    simple_length_normalization: bool = _setting(
        False, FLAG, 4,
        "scale it to the square root of the dimension instead")
    skip_missing_trials: bool = _setting(
        False, FLAG, 4,
        "leave out trials whose key has no vector, where otherwise they are an error")
    as_norm: bool = _setting(
        False, FLAG, 4,
        "also write the adapted scores after AS-norm, with adapt/ as the cohort")
    cohort_top: int = _setting(
        300, whole(2), 4,
        "best cohort scores of each vector that AS-norm takes its mean and spread from")
    calibrate: bool = _setting(
        False, FLAG, 4,
        "also write the last scores, after any AS-norm, on the scale as adapted.calibrated")

    p_target: float | tuple[float, ...] = _setting(
        0.01, replace(POSITIVE_SHARE, high=0.999).or_list(), 5,
        "prior of a target trial in the detection cost; of a list, the costs are averaged and "
        "the first sets the threshold")
    c_miss: float = _setting(
        1.0, real(0.001, 1000), 5,
        "price of a miss in the detection cost")
    c_fa: float = _setting(
        1.0, real(0.001, 1000), 5,
        "price of a false alarm in the detection cost")
    select: tuple[str, ...] = _setting(
        (), Kind(text="COLUMN=VALUE or COLUMN!=VALUE", many=True), 5,
        "judge only the trials with these values in the columns of their key")
    conditions: tuple[str, ...] = _setting(
        (), Kind(text="columns", many=True), 5,
        "also give the figures for each value in these columns of the key")
    partitions: tuple[str, ...] = _setting(
        (), Kind(text="columns", many=True), 5,
        "equalise the figures over each combination of values in these columns, as NIST does")
    protocol: str = _setting(
        "none", one_of("none", "sre18"), 5,
        "take the tests, priors and partitions of NIST's scorer for this evaluation")
    # fmt: on

    def __post_init__(self) -> None:
        for setting in fields(self):
            object.__setattr__(self, setting.name, parse(setting.name, getattr(self, setting.name)))
        is_soft = self.kappa < 1 or self.samples or "tau0" in self.estimate
        if is_soft and self.chosen_prior == "learnt":
            raise SpldaError("annealing, sampling and estimating tau0 need prior dirichlet")
        own_costs = self.c_miss != self.c_fa or self.p_target not in (0.01, _SRE18_P_TARGETS)
        if self.protocol != "none" and own_costs:
            raise SpldaError(f"protocol {self.protocol} sets p_target, c_miss and c_fa itself")
        if self.lda_dim is not None and self.transform != "lda":
            raise SpldaError(f"lda_dim needs transform lda, but transform is {self.transform}")

    @property
    def p_targets(self) -> tuple[float, ...]:
        if self.protocol == "sre18":
            return _SRE18_P_TARGETS
        return self.p_target if isinstance(self.p_target, tuple) else (self.p_target,)

    @property
    def priors(self) -> list[float]:
        """For each of `p_targets`, the prior that gives the same cost at equal prices."""
        if self.c_miss == self.c_fa:
            return list(self.p_targets)
        return [p * self.c_miss / (p * self.c_miss + (1 - p) * self.c_fa) for p in self.p_targets]

    def cost_text(self, which: int | None = None) -> str:
        """One of `p_targets` or all, for a message, with the prices unless they are equal."""
        prices = f" (C_miss {self.c_miss:g}, C_fa {self.c_fa:g})" * (self.c_miss != self.c_fa)
        chosen = self.p_targets if which is None else [self.p_targets[which]]
        return " and ".join(f"{p:g}" for p in chosen) + prices

    @property
    def chosen_prior(self) -> str:
        """How q(θ) is updated: "learnt" or "dirichlet"."""
        if self.prior == "auto":
            return "dirichlet" if self.asking_for_dirichlet else "learnt"
        return "learnt" if self.prior == "sizes" else self.prior

    @property
    def asking_for_dirichlet(self) -> list[str]:
        """The settings that were changed to what only the paper's q(θ) can do."""
        names = [name for name in _DIRICHLET_ONLY if self.is_changed(name)]
        names += ["estimate"] * ("tau0" in self.estimate)
        return names + ["merge"] * (self.merge in ("responsibilities", "both"))

    @property
    def chooses_model(self) -> bool:
        """Whether the data decides which model is exported. It does not overrule the user."""
        return self.method == "vb" and self.fallback and self.eta == self.shrinkage == "auto"

    def is_changed(self, name: str) -> bool:
        return bool(getattr(self, name) != getattr(Settings, name))

    def part(self, kind: type[_Part]) -> _Part:
        """The few settings that a dataclass has fields for."""
        return kind(**{name: getattr(self, name) for name in kind.__annotations__})

    def of_stage(self, stage: int) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names_of_stage(stage)}


DESCRIPTIONS = {setting.name: setting.metadata for setting in fields(Settings)}


def names_of_stage(stage: int) -> list[str]:
    return [name for name, description in DESCRIPTIONS.items() if description["stage"] == stage]


def parse(name: str, value: Any) -> Any:
    """The value that a setting takes from `value`, or an error that names the setting."""
    if name not in DESCRIPTIONS:
        nearest = difflib.get_close_matches(name, DESCRIPTIONS, n=1, cutoff=0)[0]
        raise SpldaError(f"unknown setting '{name}'; the nearest is '{nearest}'")
    try:
        return DESCRIPTIONS[name]["kind"].parse(value)
    except ValueError as error:
        raise SpldaError(f"setting '{name}': {error}") from None


def as_text(value: Any) -> str:
    """A value as YAML and flags spell it."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(str, value))}]"
    return str(value).lower()
