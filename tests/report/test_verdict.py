from dataclasses import replace

import numpy as np
import pytest

from splda.plda.metrics import ErrorCurve
from splda.report.verdict import verdict_of


@pytest.mark.parametrize(
    ("eers", "trials", "tone", "words"),
    [
        ((10, 5), 4000, "good", "fell by 50%"),
        ((5, 10), 4000, "bad", "did harm"),
        ((10, 9.8), 200_000, "unsure", "no clear difference"),
        ((10, 5), 40, "unsure", "no clear difference"),
        ((), 0, "unsure", "not tested"),
    ],
)
def test_the_headline_claims_only_what_the_trials_show(make_summary, eers, trials, tone, words):
    verdict = verdict_of(make_summary(eers, trials))
    assert verdict.tone == tone
    assert words in verdict.headline


@pytest.mark.parametrize(("eer", "words"), [(5, "mixed results"), (10, "minDCF rose")])
def test_a_worse_min_dcf_is_not_hidden_behind_the_eer(make_summary, eer, words):
    summary = make_summary((10, eer))
    scores = summary.systems["adapted"].scores.copy()
    scores[-40:] = np.inf
    errors = ErrorCurve.of(np.minimum(scores, 99), summary.is_target)
    summary.systems["adapted"] = replace(summary.systems["adapted"], errors=errors)
    assert words in verdict_of(summary).headline


def test_a_fallback_and_synthetic_data_reach_the_headline(make_summary):
    verdict = verdict_of(replace(make_summary(speakers=3, count=2), synthetic=True))
    assert verdict.tone == "unsure"
    assert "fell back" in verdict.headline and "synthetic" in verdict.headline
    assert "fewer than 20 vectors" in " ".join(verdict.sentences)
