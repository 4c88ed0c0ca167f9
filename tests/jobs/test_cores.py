import pytest

from splda.jobs import cores
from splda.jobs.request import parse_request


@pytest.fixture
def share_eight(monkeypatch):
    monkeypatch.setattr(cores, "available_cores", lambda: 8)
    return lambda words: cores.share_cores(parse_request([*words.split(), "JOB.log", "true"]))


@pytest.mark.parametrize(
    ("words", "at_once", "threads"),
    [
        ("JOB=1:1", 1, 8),
        ("JOB=1:3", 3, 2),
        ("JOB=1:20", 8, 1),
        ("--max-jobs-run 2 JOB=1:20", 2, 4),
        ("--num-threads 4 JOB=1:20", 2, 4),
        ("--num-threads 16 JOB=1:20", 1, 16),
    ],
)
def test_jobs_share_the_cores(share_eight, words, at_once, threads):
    assert share_eight(words) == (at_once, threads)


def test_a_lower_limit_in_the_environment_is_kept(share_eight, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    assert share_eight("JOB=1:1") == (1, 2)
