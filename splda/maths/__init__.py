"""Models and inference. Arrays in, arrays out: nothing here knows of files."""
