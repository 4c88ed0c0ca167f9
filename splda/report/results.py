"""The text of `RESULTS`. Scripts read it, so lines may be added but not changed."""

from splda.report.forecast import forecast
from splda.report.summary import Agreement, Brief, Summary


def results_text(summary: Summary) -> str:
    parts = _data, _error_rates, _one_percent, _calibration, _adaptation
    sections = (section(summary) for section in parts)
    verdict = [f"verdict: {forecast(summary.state)}"]
    return _text(*sections, summary.trust.lines(), verdict, _warnings(summary))


def brief_text(brief: Brief) -> str:
    lines = [f"method: your own, in {brief.model}", "verdict: The model is your own."]
    if brief.speakers:
        lines.append(f"speakers found: {brief.speakers}")
    lines += _agreement(brief.agreement)
    return _text(_data(brief), _error_rates(brief), lines, _warnings(brief))


def _text(*sections: list[str]) -> str:
    return "\n\n".join("\n".join(lines) for lines in sections if lines) + "\n"


def _data(summary: Summary | Brief) -> list[str]:
    note = ["note: the data is synthetic, and these figures say nothing of real speech"]
    return [f"data: {summary.data}", *note * summary.synthetic]


def _error_rates(summary: Summary | Brief) -> list[str]:
    settings = summary.settings
    lines = [
        f"{name + ':':10} EER {errors.eer:.2f}%  minDCF {errors.min_dcf(*settings.priors):.3f}"
        for name, system in summary.systems.items()
        if (errors := system.errors)
    ]
    if not lines:
        return ["no labelled trials, so no error rates"]
    lines.append(f"P_target: {settings.cost_text()}")
    lines += [f"selected trials: {', '.join(settings.select)}"] * bool(settings.select)
    parts = ((name, line) for name, system in summary.systems.items() for line in system.conditions)
    return lines + [f"condition, {name}, {line}" for name, line in parts]


def _one_percent(summary: Summary) -> list[str]:
    if (threshold := summary.thresholds.get(0.01)) is None:
        return ["too few speakers were found to give the score for 1% of false accepts"]
    lines = [f"1% false accepts: above {threshold:.4g}  (on the adapted scores, with no labels)"]
    if errors := summary.systems["adapted"].errors:
        at = errors.thresholds.searchsorted(threshold)
        rates = f"{errors.false_alarm[at]:.2%} false accepts, {errors.miss[at]:.2%} missed"
        lines.append(f"on the trials, that gives: {rates}")
    return lines


def _calibration(summary: Summary) -> list[str]:
    if (calibration := summary.calibration) is None:
        return []
    settings = summary.settings
    return [
        f"calibration: scale {calibration.scale:.4g}  offset {calibration.offset:.4g}  "
        f"({summary.basis}, with no labels)",
        f"threshold: {calibration.threshold(settings.priors[0]):.4g}  "
        f"(on the {summary.last_system} scores, for P_target {settings.cost_text(0)})",
        *(
            f"{when + ' calibration:':19} actDCF {cost:.3f}  Cllr {bits:.3f}"
            for when, (cost, bits) in summary.calibration_costs().items()
        ),
    ]


def _adaptation(summary: Summary) -> list[str]:
    settings, tuning = summary.settings, summary.state.tuning
    lines = [
        f"adaptation vectors: {len(summary.keys)}",
        f"speakers found: {summary.speakers_found}",
        *_agreement(summary.agreement),
        f"method: {settings.method}",
    ]
    if tuning.fallback:
        lines.append(
            f"fallback: the data cannot support a clustering, because {tuning.fallback}. The model "
            "is the source's, re-centred and shrunk, and each vector is its own speaker"
        )
    elif settings.method == "vb":
        lines += [f"model: {settings.model}", f"prior: {settings.chosen_prior}"]
        lines.append(f"weight of the source, in vectors: {tuning.source_vectors:.0f}")
    if settings.method == "vb":
        lines.append(f"shrinkage: {tuning.shrinkage or summary.state.choice.shrinkage:g}")
    return [*lines, f"rank: {summary.systems['adapted'].model.rank}"]


def _agreement(agreement: Agreement | None) -> list[str]:
    if agreement is None:
        return []
    return [
        f"speakers in the reference: {agreement.true_speakers}",
        f"adjusted Rand index: {agreement.adjusted_rand_index:.3f}",
        f"B-cubed F-score: {agreement.b_cubed:.3f}",
    ]


def _warnings(summary: Summary | Brief) -> list[str]:
    return [f"warning: {warning}" for warning in summary.warnings]
