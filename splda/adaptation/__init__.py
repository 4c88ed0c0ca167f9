"""Adaptation as a whole: where VB starts, what it is told, and its baselines."""
