"""`report.html`: one page that needs no network and no scripts, with the verdict first."""

from splda.base.version import VERSION
from splda.report import sections
from splda.report.forecast import forecast
from splda.report.markup import Html, tag
from splda.report.style import STYLE
from splda.report.summary import Summary
from splda.report.verdict import verdict_of

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
"""


def report_html(summary: Summary) -> str:
    verdict = verdict_of(summary)
    page = tag(
        "main",
        tag("header", tag("b", "PLDA adaptation report"), tag("span", summary.data)),
        tag(
            "section",
            tag("h1", verdict.headline),
            tag("p", " ".join(verdict.sentences)),
            tag("p", forecast(summary.state)),
            css=f"verdict {verdict.tone}",
        ),
        *_warnings(summary.warnings),
        _key_figures(summary),
        *sections.all_of(summary),
        tag("footer", f"Made by splda {VERSION}. The speakers found are model-labelled."),
    )
    return _document(summary.data, page)


def brief_html(data: str, results: str, warnings: list[str]) -> str:
    """For a model that the user adapted, of which there is no more to show than `RESULTS`."""
    header = tag("header", tag("b", "PLDA adaptation report"), tag("span", data))
    return _document(
        data, tag("main", header, *_warnings(warnings), tag("section", tag("pre", results)))
    )


def _document(data: str, page: Html) -> str:
    title, style = tag("title", f"PLDA adaptation: {data}"), tag("style", Html(STYLE))
    return _HEAD + "\n".join(part.source for part in (title, style, page)) + "\n</html>\n"


def _warnings(warnings: list[str]) -> list[Html]:
    """They stand before any figure, which they may make meaningless."""
    items = (tag("li", tag("b", "Warning: "), warning) for warning in warnings)
    return [tag("ul", *items, css="warnings")] if warnings else []


def _key_figures(summary: Summary) -> Html:
    settings, tiles = summary.settings, []
    if after := summary.systems["adapted"].errors:
        rivals = summary.rivals.items()
        eers = ", ".join(f"{errors.eer:.2f}% {name}" for name, errors in rivals)
        costs = ", ".join(
            f"{errors.min_dcf(*settings.priors):.3f} {name}" for name, errors in rivals
        )
        tiles += [
            _tile("Equal error rate", f"{after.eer:.2f}%", eers),
            _tile(
                f"minDCF at {settings.cost_text()}", f"{after.min_dcf(*settings.priors):.3f}", costs
            ),
        ]
    found = "none" if summary.state.tuning.fallback else f"{summary.speakers_found:,}"
    trust = summary.trust
    mark = "refused; " if trust.refusal else "uncertain; " if trust.doubt else ""
    among = f"{trust.recordings:,} {'recordings' if trust.copies else 'vectors'}"
    tiles.append(_tile("Speakers found", found, f"{mark}in {among}"))
    if (agreement := summary.agreement) and not summary.state.tuning.fallback:
        index, speakers = agreement.adjusted_rand_index, agreement.true_speakers
        tiles.append(_tile("Adjusted Rand index", f"{index:.3f}", f"{speakers:,} true speakers"))
        tiles.append(_tile("B³ F-score", f"{agreement.b_cubed:.3f}", "1 is perfect"))
    if summary.calibration:
        threshold = summary.calibration.threshold(settings.priors[0])
        tiles.append(
            _tile("Proposed threshold", f"{threshold:.4g}", f"on {summary.last_system} scores")
        )
    return tag("dl", *tiles, css="tiles")


def _tile(name: str, value: str, remark: str) -> Html:
    return tag("div", tag("dt", name), tag("dd", tag("b", value), tag("small", remark)), css="tile")
