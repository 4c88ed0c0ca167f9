"""A back end as users hold it: keyed vectors, models on disk, and the checks between them."""
