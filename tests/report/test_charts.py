import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtri

from splda.adaptation.state import Iteration
from splda.plda.metrics import ErrorCurve
from splda.report import charts


def test_the_det_curve_of_a_million_gaussian_scores_is_a_line_of_few_points():
    noise = ndtri((np.arange(500_000) + 0.5) / 500_000)
    curve = ErrorCurve.of(np.append(noise + 3, noise), np.arange(1_000_000) < 500_000)
    points = charts.det_points(curve)
    shown = points[:, np.abs(points).max(axis=0) < 3.4]
    assert 100 < shown.shape[1] < points.shape[1] < 4000
    np.testing.assert_allclose(shown.sum(axis=0), -3, atol=0.01)


def test_a_million_clusters_make_a_small_picture():
    sizes = np.append(np.random.default_rng(0).integers(1, 40, 1_000_000), 100_000)
    assert len(charts.svg_of(lambda axes: charts.cluster_sizes(axes, sizes))) < 30_000


def test_each_round_has_its_own_line_and_name():
    history = [Iteration(step, 1 + step // 3, 1.0, 0.0, 9 - step, 1.0) for step in range(5)]
    axes = Figure().add_subplot()
    charts.by_iteration(axes, history, [row.speakers for row in history], "Speakers")
    assert [list(line.get_ydata()) for line in axes.lines] == [[9, 8, 7], [6, 5]]
    assert [text.get_text() for text in axes.texts] == ["round 1", "round 2"]
