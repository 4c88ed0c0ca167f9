import numpy as np

from splda.diarization.counts import within_bounds


def test_a_stray_window_is_merged_before_two_near_speakers_are():
    """It adds about 1 to the scatter, and they would add 4."""
    labels = np.repeat([0, 1, 2], [50, 50, 1])
    points = np.array([[0, 0], [0.4, 0], [1.4, 0]])[labels]
    assert within_bounds(points, labels, 1, 2).tolist() == np.minimum(labels, 1).tolist()
