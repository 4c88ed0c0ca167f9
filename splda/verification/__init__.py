"""Train, score and judge on keyed vectors."""
