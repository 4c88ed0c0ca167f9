"""The stages of run.sh, and the two folders that they work between."""
