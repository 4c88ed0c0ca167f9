import numpy as np
from scipy.stats import ortho_group

from splda.plda.model import average
from splda.vb.parameters import Regulariser, aligned_loadings
from splda.vb.point import PointEstimate
from tests.vb.tiny import assert_close, both_models, tiny


def test_the_regulariser_shrinks_toward_isotropic_and_then_floors():
    assert_close(Regulariser(1.5, 0.25)(np.diag([8.0, 0.0])), np.diag([7.0, 1.5]))


def rotated(parameters, seed):
    rotation = np.eye(3)
    rotation[:2, :2] = ortho_group.rvs(2, random_state=seed)
    return PointEstimate(parameters.loadings @ rotation, parameters.within)


def test_averaging_is_blind_to_rotations_of_v():
    parameters = tiny("point").q.parameters
    mean = average([rotated(parameters, seed).to_plda() for seed in range(4)])
    assert_close(parameters.centred_on(mean).loadings, parameters.loadings)


def test_aligned_loadings_take_the_rotation_of_the_reference():
    parameters = tiny("point").q.parameters
    reference = rotated(parameters, 1).loadings
    assert_close(aligned_loadings(parameters.to_plda(), reference), reference)


@both_models
def test_a_parameters_centred_on_a_model_exports_that_model(model):
    other = tiny("point", seed=1).q.parameters.to_plda()
    got = tiny(model).q.parameters.centred_on(other).expectations
    speaker_space = got.loadings[:, :-1]
    assert_close(got.loadings[:, -1], other.mean)
    assert_close(speaker_space @ speaker_space.T, other.between)
    assert_close(np.linalg.inv(got.within_precision), other.within)
