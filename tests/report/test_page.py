from dataclasses import replace
from html.parser import HTMLParser

import matplotlib
import numpy as np
import pytest
from scipy.sparse import csr_array

from splda.plda.metrics import ErrorCurve
from splda.report import charts
from splda.report.page import report_html

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


class Page(HTMLParser):
    def __init__(self, summary):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(report_html(summary))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.texts.append(data)

    @property
    def charts(self):
        return [attrs["alt"].removeprefix("Chart: ") for tag, attrs in self.tags if tag == "img"]


@pytest.fixture
def no_plotting(monkeypatch):
    monkeypatch.setattr(charts, "svg_of", lambda draw: "")


def with_doubt(summary):
    """Vector 5 is the least sure, and then vector 2."""
    shares = np.eye(3)[np.arange(len(summary.keys)) % 3]
    shares[2], shares[5] = [0.2, 0.8, 0], [0.3, 0.1, 0.6]
    state = replace(summary.state, responsibilities=csr_array(shares))
    state = replace(state, confidence=shares.max(axis=1))
    return replace(summary, state=state, speaker_names=["ann", "bob", "cy"])


def test_the_same_run_gives_the_same_bytes_whatever_matplotlib_was_told(make_summary):
    summary = make_summary(model="bayes")
    first = report_html(summary)
    with matplotlib.rc_context({"lines.linewidth": 9, "font.family": "serif"}):
        assert report_html(summary) == first
        assert matplotlib.rcParams["lines.linewidth"] == 9
    assert len(first) < 300_000


def test_the_verdict_leads_and_every_chart_is_inside_the_page(make_summary, no_plotting):
    page = Page(make_summary(model="bayes"))
    names = [tag for tag, _ in page.tags]
    assert names.index("h1") < names.index("dl") < names.index("img")
    assert page.charts == [
        *("DET curves", "Scores, unadapted", "Scores, adapted", "Lower bound", "Speaker count"),
        *("Cluster sizes", "Spectrum of the between-speaker covariance"),
        "Precision of each column, E[α]",
    ]
    assert not {"script", "link"} & set(names)
    assert all(attrs.get("src", "data:").startswith("data:") for _, attrs in page.tags)


def test_without_trials_the_adaptation_is_still_shown(make_summary, no_plotting):
    assert Page(make_summary(eers=())).charts[:3] == [
        "Lower bound",
        "Speaker count",
        "Cluster sizes",
    ]


def test_the_least_certain_vectors_come_in_order_with_their_runner_up(make_summary, no_plotting):
    texts = Page(with_doubt(make_summary())).texts
    assert texts[texts.index("Runner-up") + 1 : texts.index("Pairs to listen to")] == [
        *("utt5", "cy", "23", "60.0%", "ann (30.0%)"),
        *("utt2", "bob", "25", "80.0%", "ann (20.0%)"),
    ]


def test_the_words_of_users_stay_text(make_summary, no_plotting):
    word, summary = '</title><b>x</b> $x$ &amp; "', with_doubt(make_summary())
    plain = replace(summary, warnings=["w"])
    keys = [word] * len(summary.keys)
    page = Page(replace(summary, data=word, keys=keys, speaker_names=[word] * 3, warnings=[word]))
    assert page.tags == Page(plain).tags
    # The title, the header, the warning, and three cells for each of two vectors, and ten pairs.
    assert sum(word in text for text in page.texts) == 9 + 20


def test_changed_settings_stand_out_with_their_defaults(make_summary, no_plotting):
    page = Page(make_summary(seed=7))
    assert page.tags.count(("tr", {"class": "changed"})) == 1
    assert page.texts[page.texts.index("seed") :][:3] == ["seed", "7", "default: 0"]


@pytest.mark.parametrize(
    ("changes", "has_sizes"),
    [
        ({"num_speakers": 1, "rank": 1}, True),
        ({"num_speakers": 72, "method": "kaldi"}, True),
        ({"speakers": 1, "count": 1}, False),
    ],
)
def test_degenerate_runs_have_a_page(make_summary, changes, has_sizes):
    assert ("Cluster sizes" in Page(make_summary(eers=(), **changes)).charts) == has_sizes


@pytest.mark.parametrize(("target", "other", "eer"), [(1e9, 1e9, "50.00%"), (1.0, 0.0, "0.00%")])
def test_equal_scores_and_perfect_ones_are_drawn(make_summary, target, other, eer):
    summary = make_summary(method="coral")
    scores = np.where(summary.is_target, target, other)
    errors = ErrorCurve.of(scores, summary.is_target)
    for name, system in summary.systems.items():
        summary.systems[name] = replace(system, scores=scores, errors=errors)
    assert eer in Page(summary).texts
