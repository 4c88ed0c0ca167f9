import pytest

from tests.planted import adapt, task


@pytest.mark.parametrize("conf", ["adapt", "point", "bayes"])
@pytest.mark.parametrize("seed", range(3))
def test_three_times_too_many_random_speakers_end_within_5_percent(conf, seed):
    state = adapt(task(seed).problem(conf, start="random", num_speakers=120, iterations=20))
    assert state.history[-1].speakers == pytest.approx(40, rel=0.05)
