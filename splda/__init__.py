"""Adapt a PLDA back end to a new domain without labels."""
