"""Stages 1 to 3: train the source model, cluster the new vectors, and adapt."""

import logging
from dataclasses import replace

import numpy as np

from splda.base.errors import about
from splda.formats.kaldi.lists import utt2spk_to_spk2utt, write_spk2utt, write_utt2spk
from splda.formats.kaldi.tables import VectorTable
from splda.formats.tsv import write_tsv
from splda.maths.adaptation import rounds
from splda.maths.adaptation.problem import Problem, SourceSummary
from splda.maths.adaptation.state import Iteration
from splda.maths.adaptation.tuning import choose_shrinkage
from splda.maths.preprocessing import Preprocessing, estimate_transform
from splda.maths.statistics import Statistics
from splda.maths.supervised import check_trainable
from splda.maths.vb.assignments import from_labels
from splda.maths.vb.passes import Pass
from splda.workflows import adaptation
from splda.workflows.checks import check_dimension, check_fit
from splda.workflows.labels import as_utt2spk, speaker_names, training_set
from splda.workflows.models import ModelFolder
from splda.workflows.parallel import Jobs
from splda.workflows.provenance import read_provenance
from splda.workflows.recipe.checkpoint import Checkpoint
from splda.workflows.recipe.records import ADAPT, CLUSTER, SOURCE_SUMMARY, TRAIN, Records
from splda.workflows.recipe.run import Run
from splda.workflows.state_file import read_source, write_source, write_state
from splda.workflows.training import train_model

logger = logging.getLogger(__name__)


def train_source(run: Run) -> None:
    records = Records(run)
    with records.working_on(TRAIN) as folder:
        if run.given_model:
            model, summary = ModelFolder.read(run.given_model), None
            if run.settings.transform != "none":
                logger.warning("the setting 'transform' is ignored: the given model has its own")
        else:
            model, summary = _train(run, Jobs(run.cmd, run.nj, folder))
        with records.writing(TRAIN):
            model.write(folder)
            (folder / SOURCE_SUMMARY).unlink(missing_ok=True)
            if summary:
                write_source(folder / SOURCE_SUMMARY, summary)


def _train(run: Run, jobs: Jobs) -> tuple[ModelFolder, SourceSummary]:
    settings, (utt2spk, name) = run.settings, run.data.source_labels()
    vectors, labels = training_set(run.data.vectors("source"), utt2spk, name)

    def statistics_of(vectors: np.ndarray, log_name: str) -> Statistics:
        with jobs.passes(vectors, log_name) as run_pass:
            return run_pass(Pass(from_labels(labels), with_scatter=True)).statistics().grouped()

    raw = statistics_of(vectors, "raw_statistics")
    with about(name):
        check_trainable(raw)
    transform = estimate_transform(raw, settings.transform, settings.lda_dim)
    preprocessing = Preprocessing(raw.mean, transform)
    vectors = preprocessing.apply(vectors)
    statistics = statistics_of(vectors, "statistics")
    model = ModelFolder(preprocessing, train_model(statistics, settings, name))
    return model, SourceSummary(statistics, choose_shrinkage(vectors, labels))


def start_clusters(run: Run) -> None:
    records = Records(run)
    with records.working_on(CLUSTER) as folder:
        _, table, problem = _load_problem(run, records)
        if run.start_labels:
            labels = adaptation.read_start(table, run.start_labels)
        else:
            labels = rounds.first_labels(problem)
        names = speaker_names(int(labels.max()) + 1)
        logger.info("%d clusters", len(names))
        with records.writing(CLUSTER):
            write_utt2spk(folder / "utt2spk", as_utt2spk(table.keys, labels, names))


def adapt_model(run: Run) -> None:
    records = Records(run)
    with records.working_on(ADAPT) as folder:
        source, table, problem = _load_problem(run, records)
        known = adaptation.read_known(table, run.known_labels)
        start = adaptation.read_start(table, records.folder(CLUSTER) / "utt2spk")

        checkpoint = Checkpoint(folder, records.fingerprint(ADAPT))
        with Jobs(run.cmd, run.nj, folder).passes(problem.vectors, "pass") as runner:
            problem = replace(problem, known=known.index, runner=runner)
            for state in adaptation.iterations(problem, start, checkpoint.restore()):
                checkpoint.save(state, records.warnings)

        saved = adaptation.named(state, table, known)
        utt2spk = adaptation.utt2spk_of(saved)
        with records.writing(ADAPT):
            ModelFolder(source.preprocessing, state.model()).write(folder)
            write_utt2spk(folder / "utt2spk", utt2spk)
            write_spk2utt(folder / "spk2utt", dict(sorted(utt2spk_to_spk2utt(utt2spk).items())))
            write_tsv(folder / "history.tsv", Iteration._fields, state.history)
            write_state(folder / "state.npz", saved)
        checkpoint.remove()


def _load_problem(run: Run, records: Records) -> tuple[ModelFolder, VectorTable, Problem]:
    """The source model centred on adapt/, that set preprocessed by it, and the two as a problem."""
    folder = records.folder(TRAIN)
    source, table = ModelFolder.read(folder), run.data.vectors("adapt")
    check_dimension(table, len(source.preprocessing.mean), str(folder / "mean.vec"))
    source = source.recentred(table.vectors.mean(axis=0, dtype=np.float64))
    table = source.prepare(table)
    if run.given_model:
        check_fit(table, source.plda, str(run.given_model / "plda"))
    summary = None if run.given_model else read_source(folder / SOURCE_SUMMARY)
    provenance = read_provenance(table, *run.data.provenance_files())
    problem = Problem(source.plda, table.vectors, run.settings, summary, provenance=provenance)
    return source, table, problem
