"""Parallel jobs in Kaldi's manner: `$cmd JOB=1:N log program args...`. Nothing here loads NumPy."""
