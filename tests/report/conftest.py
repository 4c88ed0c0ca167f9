import numpy as np
import pytest
from scipy.special import ndtri

from splda.adaptation.driver import adapt
from splda.adaptation.problem import Problem
from splda.plda.metrics import ErrorCurve
from splda.plda.synthetic import random_model, sample_speakers
from splda.report.summary import Summary, System
from splda.settings import Settings


@pytest.fixture
def make_summary():
    """A real adaptation of a tiny set, with Gaussian scores of the given EERs."""

    def make(eers=(10, 5), trials=4000, speakers=12, count=6, **changes):
        rng, settings = np.random.default_rng(0), Settings(**changes)
        model = random_model(rng, 6, strength=10)
        vectors = sample_speakers(rng, model, speakers, count)[0]
        state = adapt(Problem(model, vectors, settings))
        is_target = np.arange(trials) < trials // 2 if eers else None
        systems = {"unadapted": System(model, None, None)}
        systems["adapted"] = System(state.model(), None, None)
        for name, eer in zip(systems, eers, strict=False):
            noise = ndtri((np.arange(trials // 2) + 0.5) / (trials // 2))
            scores = np.append(noise - 2 * ndtri(eer / 100), noise)
            systems[name] = System(systems[name].model, scores, ErrorCurve.of(scores, is_target))
        return Summary(
            data="data/mine",
            synthetic=False,
            settings=settings,
            state=state,
            keys=[f"utt{row}" for row in range(len(vectors))],
            speaker_names=[f"spk{row}" for row in range(state.responsibilities.shape[1])],
            systems=systems,
            is_target=is_target,
            agreement=None,
            warnings=[],
        )

    return make
