"""The sections of `benchmark.py`, one file for each subject."""
