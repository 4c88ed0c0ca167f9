"""The home of `read_plda` and `write_plda` while `splda.backend` was a folder."""
