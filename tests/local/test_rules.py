"""The script that makes the learnt rules."""

import numpy as np
from network import Examples, fit

from splda.clustering.rule import WEIGHTS, probability
from tests.harness import call_main


def test_the_network_learns_a_planted_probability():
    rng = np.random.default_rng(0)
    inputs = rng.normal(5, 3, size=(20_000, 3))
    truth = probability(np.abs(inputs[:, :1] - 5) - 2)
    drawn = rng.random(truth.shape) < truth
    rule = fit(Examples.join([Examples(inputs, drawn, np.ones(truth.shape))]), 1000, rng)
    assert np.abs(probability(rule.log_odds(inputs)) - truth).mean() < 0.03


def test_training_writes_weights_of_the_shipped_shapes(tmp_path):
    call_main("local.rules.train", "--sets=3", "--steps=10", f"--out={tmp_path}/rules.npz")
    with np.load(tmp_path / "rules.npz") as made, np.load(WEIGHTS) as shipped:
        assert {x: made[x].shape for x in made} == {x: shipped[x].shape for x in shipped}
