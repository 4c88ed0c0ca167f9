from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from splda.vb.passes import Pass, PassResult
from tests.vb.tiny import assert_close, both_models, tiny


@both_models
@pytest.mark.parametrize("leave_one_out", [True, False])
@pytest.mark.parametrize("shortlists", [None, np.array([[0, 2], [1, 0], [2, 1]])])
def test_a_pass_in_shares_equals_the_whole_pass(model, leave_one_out, shortlists):
    case = tiny(model, leave_one_out=leave_one_out)
    rule = case.vb.assignment_rule(case.q, 0.8, np.random.default_rng(0))
    known = np.array([1] + [-1] * 10 + [0, -1, -1, 1])
    work = Pass(case.q.responsibilities, replace(rule, shortlists=shortlists), known, True)
    shares = [slice(*ends) for ends in pairwise([0, 1, 7, 15])]

    whole = work.run(case.vectors)
    joined = PassResult.join(work.share(rows).run(case.vectors[rows]) for rows in shares)

    dense = whole.responsibilities.toarray()
    assert_close(joined.responsibilities.toarray(), dense)
    for statistics in (whole.statistics(), joined.statistics()):
        assert_close(statistics.counts, dense.sum(axis=0))
        assert_close(statistics.sums, dense.T @ case.vectors)
        assert_close(statistics.scatter, case.vectors.T @ case.vectors)
