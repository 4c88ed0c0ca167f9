"""The former home of `read_plda` and `write_plda`."""
