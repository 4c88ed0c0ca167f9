from dataclasses import replace

import numpy as np
import pytest

from splda.report.results import results_text
from splda.report.verdict import verdict_of


def said(summary, **changes):
    """RESULTS and the report's verdict, for a state with these changes."""
    summary = replace(summary, state=replace(summary.state, **changes))
    verdict = verdict_of(summary)
    return results_text(summary), " ".join([verdict.headline, *verdict.sentences])


@pytest.fixture
def sure(make_summary):
    summary = make_summary(eers=(), fallback=False)
    history = tuple(row._replace(speakers=12) for row in summary.state.history)
    state = replace(summary.state, confidence=np.full(72, 0.95), history=history, originals=None)
    return replace(summary, state=state)


def test_a_clear_run_raises_no_doubt(sure):
    results, verdict = said(sure)
    alone = np.sum(np.bincount(sure.state.labels) == 1)
    assert f"speakers with one recording: {alone}\nmean confidence: 0.950" in results
    assert not any(word in results + verdict for word in ("uncertain", "refused", "copies"))


def test_low_confidence_makes_the_count_uncertain(sure):
    for text in said(sure, confidence=np.full(72, 0.6)):
        assert "uncertain" in text and "only 60% sure" in text


def test_rounds_that_disagree_make_the_count_uncertain(sure):
    history = tuple(row._replace(speakers=10 * row.round) for row in sure.state.history)
    for text in said(sure, history=history):
        assert "between 10 and 30" in text


def test_copies_are_counted(sure):
    results, verdict = said(sure, originals=np.arange(72) // 3)
    assert "taken for copies: 48  (leaving 24 recordings)" in results
    assert "copies" in verdict


def test_a_refusal_gives_its_reason(sure):
    results, verdict = said(sure, tuning=replace(sure.state.tuning, refusal="of a test"))
    assert "refused: the source model is kept, because of a test" in results
    assert "of a test" in verdict and "mean confidence" not in results
