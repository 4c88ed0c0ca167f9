"""Kaldi's formats: tables, lists, trials, vectors, matrices and `Plda`."""
