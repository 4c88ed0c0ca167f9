"""Who spoke when, from the vectors of short windows."""
