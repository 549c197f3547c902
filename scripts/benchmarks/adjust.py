"""Refitting a model to a simulated flatfile of Taiwan's size."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.measure import Row, map_seconds, seconds
from cbr_nb.gmms.adjustable import ADJUSTABLE, C01, adjustable_form
from cbr_nb.refit import refit
from cbr_nb.simulation import simulate_flatfile


def _refit_seconds(name: str) -> float:
    """The time to fit PGA, from the original model, to records of its Taiwan form."""
    records = simulate_flatfile(adjustable_form(name, taiwan=True), ["PGA"], seed=0)
    ln_motion = records[["PGA"]].apply(np.log)
    return seconds(partial(refit, adjustable_form(name), records, ln_motion, C01[name]))


def against_the_map() -> Iterator[Row]:
    """One period of the slowest of the adjustable models, beside a map of 10,000 samples."""
    times = {name: _refit_seconds(name) for name in ADJUSTABLE}
    slowest = max(times, key=times.__getitem__)
    yield Row(
        "Refit of one period to 8,500 records, slowest model",
        times[slowest] / map_seconds(),
        "maps",
        "≤",
        2,
        f"{slowest} {times[slowest]:.2f} s; map {map_seconds():.2f} s",
    )
