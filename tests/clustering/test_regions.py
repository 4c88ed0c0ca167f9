import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage

from splda.backend.adaptation import adapt
from splda.clustering import regions
from splda.clustering.graph_linkage import link_neighbours
from splda.clustering.similarity import speaker_cosines
from splda.clustering.tree import MergeTree
from tests.planted import rand_index, shaped


def test_on_a_full_graph_the_links_above_the_floor_are_average_linkage():
    case = shaped([3] * 20, strength=1.0)
    cosines = speaker_cosines(case.truth, case.vectors)
    expected = fcluster(linkage(cosines.points, "average", "cosine"), 0.85, "distance")
    links = link_neighbours(cosines, np.tile(np.arange(60), (60, 1)), 0.1)
    assert rand_index(MergeTree.from_links(*links).cut_at_threshold(0.15), expected) == 1


def test_speakers_across_the_borders_of_regions_are_joined_again(monkeypatch):
    monkeypatch.setattr(regions, "REGION_SIZE", 200)
    case = shaped([12] * 80)
    state = adapt(case.problem())
    assert state.history[0].speakers > 100
    assert rand_index(state.labels, case.labels) > 0.98
