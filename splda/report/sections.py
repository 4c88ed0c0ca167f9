"""The report's sections, below the verdict. One with nothing to show is left out, or says why."""

from functools import partial

import numpy as np

from splda.plda.metrics import ErrorCurve
from splda.report import charts
from splda.report.markup import Html, image, row, table, tag
from splda.report.summary import Summary
from splda.settings import DESCRIPTIONS, Settings, as_text
from splda.vb.bayes import BayesianEstimate

_FALSE_ALARM_RATES = (0.001, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2)
_LEAST_CERTAIN = 10
# A confidence above this would be printed as 100%.
_CERTAIN = 0.9995


def all_of(summary: Summary) -> list[Html]:
    contents = {
        "Trials": _trials(summary),
        "Conditions": [
            tag("pre", "\n".join([name, *system.conditions]))
            for name, system in summary.systems.items()
            if system.conditions
        ],
        "Calibration": _calibration(summary),
        "Adaptation": _adaptation(summary),
        "Least certain vectors": _least_certain(summary),
        "Pairs to listen to": _review(summary),
        "Settings": _settings(summary.settings),
    }
    return [tag("section", tag("h2", title), *parts) for title, parts in contents.items() if parts]


def _trials(summary: Summary) -> list[Html]:
    figures = []
    if curves := {name: one.errors for name, one in summary.systems.items() if one.errors}:
        caption = "Lower and further left is better. Dots mark equal error rates."
        figures.append(_figure("DET curves", caption, partial(charts.det_curves, curves=curves)))
        figures.append(_operating_points(curves))
    for name, system in summary.systems.items():
        if system.scores is None or name == "cosine":
            continue
        threshold = None
        if summary.calibration and name == summary.last_system:
            threshold = summary.calibration.threshold(summary.settings.priors[0])
        draw = partial(
            charts.score_distributions,
            scores=system.scores,
            is_target=summary.is_target,
            threshold=threshold,
        )
        caption = "The less they overlap, the better." if curves else "All trials together."
        figures.append(_figure(f"Scores, {name}", caption, draw))
    return [tag("div", *figures, css="charts")] if figures else []


def _operating_points(curves: dict[str, ErrorCurve]) -> Html:
    rows = [
        row(f"{rate:.1%}", *(f"{one.miss_at(rate):.1%}" for one in curves.values()))
        for rate in _FALSE_ALARM_RATES
    ]
    caption = "The share of targets missed, with false alarms held to each rate."
    misses = table(["False alarms", *curves], rows)
    return tag("figure", _caption("Misses at fixed false alarms", caption), misses, css="numbers")


def _calibration(summary: Summary) -> list[Html]:
    if (calibration := summary.calibration) is None:
        return []
    prior, named = summary.settings.priors[0], summary.settings.cost_text(0)
    text = (
        f"Accept a trial whose {summary.last_system} score is "
        f"{calibration.threshold(prior):.4g} or more, for a target prior of {named}. "
        f"Scale {calibration.scale:.4g} and offset {calibration.offset:.4g} make the scores "
        f"log-likelihood ratios. They are {summary.basis}, with no labels."
    )
    rows = [
        row(when, f"{cost:.3f}", f"{bits:.3f}")
        for when, (cost, bits) in summary.calibration_costs().items()
    ]
    costs = [table(["Calibration", "actDCF", "Cllr"], rows)] if rows else []
    points = [
        row(f"{rate:.1%}", "too few speakers to tell" if score is None else f"{score:.4g}")
        for rate, score in summary.thresholds.items()
    ]
    return [tag("p", text), table(["False accepts", "Adapted score"], points), *costs]


def _adaptation(summary: Summary) -> list[Html]:
    state, unit = summary.state, _unit(summary)
    figures = _iterations(summary)
    note = "There were no iterations of VB, so there is no bound to follow."
    notes = [] if figures else [tag("p", note, css="note")]
    if state.tuning.refusal:
        note = (
            "The spectrum is of the model that was kept. The rest shows the run that was refused."
        )
        notes.append(tag("p", note, css="note"))
    if copies := summary.trust.copies:
        note = f"Vectors taken for copies or pieces: {copies:,}. Each recording counts once here."
        notes.append(tag("p", note, css="note"))
    if not state.tuning.fallback:
        sizes = np.unique(state.of_originals().labels, return_counts=True)[1]
        caption = (
            f"Median {np.median(sizes):g}, largest {sizes.max():,}. "
            f"Speakers with one {unit}: {np.count_nonzero(sizes == 1):,}."
        )
        draw = partial(charts.cluster_sizes, sizes=sizes, unit=unit)
        figures.append(_figure("Cluster sizes", caption, draw))

    before, after = (summary.systems[name].model for name in ("unadapted", "adapted"))
    caption = f"Kaldi's psi, to four decades. Rank {before.rank} before and {after.rank} after."
    draw = partial(charts.spectra, psis={"unadapted": before.psi, "adapted": after.psi})
    figures.append(_figure("Spectrum of the between-speaker covariance", caption, draw))
    if isinstance(state.parameters, BayesianEstimate) and len(state.parameters.alpha):
        caption = "A large E[α] switches its column of V off."
        draw = partial(charts.relevance, alpha=state.parameters.alpha)
        figures.append(_figure("Precision of each column, E[α]", caption, draw))
    return [*notes, tag("div", *figures, css="charts")]


def _iterations(summary: Summary) -> list[Html]:
    history = summary.state.history
    if len(history) < 2:
        return []
    plot = partial(charts.by_iteration, history=history)
    gains = [(step.bound - history[0].bound) / summary.trust.recordings for step in history]
    counts = [step.speakers for step in history]
    return [
        _figure(
            "Lower bound",
            "Each round clusters afresh, so the bound may jump between rounds.",
            partial(plot, values=gains, label=f"Gain for each {_unit(summary)} (nats)"),
        ),
        _figure(
            "Speaker count",
            f"{counts[0]:,} at the start and {counts[-1]:,} at the end.",
            partial(plot, values=counts, label="Speakers"),
        ),
    ]


def _least_certain(summary: Summary) -> list[Html]:
    state, trust = summary.state, summary.trust
    if trust.refusal:
        return []
    # Copies share their speaker and their confidence, so the first stands for all.
    vectors = np.arange(trust.vectors)
    if state.originals is not None:
        vectors = np.unique(state.originals, return_index=True)[1]
    confidence, labels = state.confidence[vectors], state.labels[vectors]
    doubtful = np.flatnonzero(confidence < _CERTAIN)
    if len(doubtful) == 0:
        note = "Every vector was given wholly to one speaker, which does not show that it is right."
        return [tag("p", note, css="note")]
    least = doubtful[np.argsort(confidence[doubtful], kind="stable")[:_LEAST_CERTAIN]]
    note = (
        f"The mean confidence is {trust.confidence:.0%}, and {np.count_nonzero(confidence < 0.9):,}"
        f" of {len(confidence):,} {_unit(summary)}s are below 90%."
    )
    sizes = np.bincount(labels)
    columns = {
        "Vector": [summary.keys[vector] for vector in vectors[least]],
        "Speaker": [summary.speaker_names[label] for label in labels[least]],
        f"Its {_unit(summary)}s": [f"{size:,}" for size in sizes[labels[least]]],
        "Confidence": [f"{value:.1%}" for value in confidence[least]],
    }
    if any(others := [_runner_up(summary, vector) for vector in vectors[least]]):
        columns["Runner-up"] = others
    rows = (row(*cells) for cells in zip(*columns.values(), strict=True))
    return [tag("p", note, css="note"), table(list(columns), rows)]


def _review(summary: Summary) -> list[Html]:
    if not len(pairs := summary.state.review[:_LEAST_CERTAIN]):
        return []
    note = (
        "These are the first lines of adapt/review. Add target or nontarget to each line that you "
        "listen to, and run again with that file as --pairs."
    )
    keys, labels = summary.keys, summary.state.labels
    rows = (
        row(keys[i], keys[j], "one speaker" if labels[i] == labels[j] else "two") for i, j in pairs
    )
    return [tag("p", note, css="note"), table(["First", "Second", "Taken for"], rows)]


def _runner_up(summary: Summary, vector: int) -> str:
    """Empty where q(θ) gives the vector to one speaker."""
    responsibilities = summary.state.responsibilities
    entries = slice(*responsibilities.indptr[vector : vector + 2])
    shares, speakers = responsibilities.data[entries], responsibilities.indices[entries]
    if len(shares) < 2:
        return ""
    second = np.argsort(-shares, kind="stable")[1]
    return f"{summary.speaker_names[speakers[second]]} ({shares[second]:.1%})"


def _unit(summary: Summary) -> str:
    """What adaptation counted."""
    return "recording" if summary.trust.copies else "vector"


def _settings(settings: Settings) -> list[Html]:
    defaults, changed, others = Settings(), [], []
    for name, description in DESCRIPTIONS.items():
        value, default = getattr(settings, name), getattr(defaults, name)
        if value == default:
            others.append(row(name, as_text(value), description["meaning"]))
        else:
            was = tag("small", f"default: {as_text(default)}")
            cell = tag("span", tag("b", as_text(value)), was)
            changed.append(row(name, cell, description["meaning"], css="changed"))
    listing = partial(table, ["Setting", "Value", "Meaning"], css="settings")
    return [
        listing(changed) if changed else tag("p", "All are at their defaults.", css="note"),
        tag(
            "details", tag("summary", f"{len(others)} settings at their defaults"), listing(others)
        ),
    ]


def _figure(title: str, caption: str, draw: charts.Drawing) -> Html:
    return tag("figure", _caption(title, caption), image(charts.svg_of(draw), f"Chart: {title}"))


def _caption(title: str, caption: str) -> Html:
    return tag("figcaption", tag("h3", title), tag("p", caption))
