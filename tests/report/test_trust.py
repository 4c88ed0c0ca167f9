import re
from dataclasses import replace

import numpy as np
import pytest

from splda.report.results import results_text
from splda.report.verdict import verdict_of
from splda.vb.assignments import from_labels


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
    return replace(summary, state=replace(state, result=replace(state.result, levels=())))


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


def test_the_people_are_fewer_than_the_clusters_where_vectors_may_have_strayed(make_summary):
    labels = np.append(np.arange(10).repeat(6), np.arange(10, 22))
    summary = make_summary(eers=())
    state = replace(summary.state, responsibilities=from_labels(labels), originals=None)
    summary = replace(summary, state=replace(state, result=replace(state.result, levels=())))
    assert "\npeople: about 22  (from 22 to 22)\n" in said(summary, confidence=np.ones(72))[0]
    line = re.search("people: .*", said(summary, confidence=np.full(72, 0.8))[0])[0]
    likeliest, fewest, most = map(int, re.findall(r"\d+", line))
    assert 10 <= fewest < likeliest < most == 22


def test_an_unsettled_level_gives_the_plausible_counts_and_what_would_settle_it(sure):
    results, verdict = said(sure, result=replace(sure.state.result, levels=(1, 12, 30)))
    assert "(from 1 to 30)" in results and "1, 12 and 30 people are all plausible" in results
    assert "would settle it" in results and "cannot settle the level" in verdict


def test_copies_are_counted(sure):
    results, verdict = said(sure, originals=np.arange(72) // 3)
    assert "taken for copies: 48  (leaving 24 recordings)" in results
    assert "copies" in verdict


def test_a_refusal_gives_its_reason(sure):
    results, verdict = said(sure, tuning=replace(sure.state.tuning, refusal="of a test"))
    assert "refused: the source model is kept, because of a test" in results
    assert "of a test" in verdict and "mean confidence" not in results
