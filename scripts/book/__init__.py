"""The parts of `make book`."""
