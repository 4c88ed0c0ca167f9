"""Sets that are too large for one tree, or for one machine: map and reduce over the vectors."""

# Up to this many vectors, one process holds them all and builds one tree.
LARGE = 20_000
