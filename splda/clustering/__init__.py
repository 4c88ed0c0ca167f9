"""Agglomerative clustering: building the tree of merges, and cutting it."""
