"""Planted voices, and a back end that knows the first sixty of them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from splda import Backend
from splda.formats.kaldi.tables import write_vectors
from splda.inputs.keyed import as_keyed
from splda.speakers.value import Speakers

VOICES = 3 + 2 * np.random.default_rng(1000).normal(size=(4000, 48))
KNOWN = np.arange(480) % 60
KEYS = [f"call{row:03}" for row in range(len(KNOWN))]


def said_by(who, seed=1):
    noise = np.random.default_rng(seed).normal(size=(len(who), 48))
    return (VOICES[np.asarray(who)] + noise).astype(np.float32)


def data_folder(name, who, seed=1):
    Path(name).mkdir()
    keys = [f"{name}{row}" for row in range(len(who))]
    write_vectors(f"ark:{name}/xvector.ark", keys, said_by(who, seed))
    return keys


def knowing(labels=KNOWN):
    """Its vectors are `said_by(KNOWN, 0)`, so voice 0 is spk0001 unless the labels differ."""
    raw = as_keyed(said_by(KNOWN, 0), KEYS)
    trained = Backend.train(said_by(3000 + np.arange(3000) % 500, 9), np.arange(3000) % 500)
    return replace(trained, summary=None, speakers=Speakers.of(raw, labels))
