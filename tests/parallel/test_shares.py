"""A job's result outlives a failure, and must then serve only the same work on the same vectors."""

from pathlib import Path

import numpy as np
import pytest

from splda import SpldaError
from splda.parallel import shares
from splda.plda.statistics import Statistics


@pytest.mark.parametrize("changed", ["vectors", "labels"])
def test_results_from_before_a_change_are_not_used(changed, tmp_path, monkeypatch):
    doomed = {2}

    def run_jobs(_cmd, count, _log, argv):
        for job in range(1, count + 1):
            if job in doomed:
                raise SpldaError("a job was killed")
            shares.run_job(Path(argv[-2]), job)

    monkeypatch.setattr(shares, "run_jobs", run_jobs)
    jobs = shares.Jobs("", 2, tmp_path)
    given = {"vectors": np.random.default_rng(0).normal(size=(12, 3)), "labels": np.arange(12) % 3}
    with pytest.raises(SpldaError, match="killed"):
        jobs.statistics(**given, name="first")
    assert list(tmp_path.rglob("result.*"))
    doomed.clear()
    given[changed] = given[changed][::-1]
    got = jobs.statistics(**given, name="again")
    want = Statistics.of_labels(**given)
    np.testing.assert_allclose(got.within_scatter, want.within_scatter)
