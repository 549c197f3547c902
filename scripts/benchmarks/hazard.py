"""The time of the hazard calculation, and the faithful suite's errors at random sites."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.measure import Row, map_seconds, samples, seconds
from cbr_nb import load_study, run_study
from cbr_nb._arrays import Floats
from cbr_nb.hazard import area_source, fault_source, gutenberg_richter, ln_motion_at
from cbr_nb.inputs._inputs import read_inputs
from cbr_nb.inputs._site import Site
from cbr_nb.results._result import Result
from cbr_nb.scenarios import Grid
from cbr_nb.suite._models import Tables

RATES = (1e-4, 1e-5, 1e-6)
UNSEEN = 27182  # draws sites that the faithful method was not developed on


def against_the_map() -> Iterator[Row]:
    """The curves, mean and fractiles of 10,000 samples, at NGA-East's example site."""
    inputs = read_inputs(load_study("nga-east", imts=["SA(1.0)"]))
    site, models = inputs.tasks["SA(1.0)"].site, Tables({"SA(1.0)": samples(10_000)}, inputs.grid)
    assert site
    ours, peer = seconds(lambda: site.of_models(models)), map_seconds()
    detail = f"{ours:.2f} s against {peer:.2f} s; {len(site.ruptures)} ruptures"
    yield Row("Hazard of 10,000 samples: time over their map's", ours / peer, "×", "≤", 1, detail)


def random_sites(grid: Grid, generator: np.random.Generator) -> list[pd.DataFrame]:
    """An area, a near fault, a far fault, and small earthquakes close by, all within a grid."""
    draw, least, far = generator.uniform, grid.mags[0], min(grid.rrups[-1], 600)

    def magnitudes(low: float, high: float, b_value: float, log_rate: float) -> pd.DataFrame:
        return gutenberg_richter(low, high, b_value, 10**log_rate)

    near_mag, far_mag = draw(6.2, 7.2), draw(7, 7.6)
    return [
        area_source(magnitudes(5, draw(6.5, 7.8), draw(0.8, 1.1), draw(-2, 0)), draw(80, 190), 6),
        fault_source(magnitudes(near_mag, near_mag + 0.4, 0, draw(-3.3, -2)), draw(1, 25), 80),
        fault_source(
            magnitudes(far_mag, far_mag + 0.4, 0, draw(-3.3, -2)), far * draw(0.3, 0.9), 150
        ),
        area_source(magnitudes(least, least + 1, 1, draw(-2.7, -1.3)), draw(8, 25), draw(2, 8)),
    ]


def errors_of(result: Result, generator: np.random.Generator) -> Floats:
    """Errors in ln motion (raw or final, site, statistic, rate), at new sites for each IMT."""
    errors = []
    for imt in result.imts:
        data, models = result.at(imt), result.samples(imt).values
        for ruptures in random_sites(result.grid, generator):
            site = Site(imt, ruptures, np.array([0.65]))
            suites = [data.raw_ln_median.values, data.ln_median.values]
            ours = [
                site.of_models(Tables({imt: suite}, result.grid), data.weights.values)
                for suite in suites
            ]
            whole = site.of_models(Tables({imt: models}, result.grid))
            errors.append(ln_motion_at(ours, RATES) - ln_motion_at(whole, RATES))
    return np.swapaxes(errors, 0, 1)


def faithfulness() -> Iterator[Row]:
    """Both tabulated presets at every IMT, with their own smoothing, against all their samples."""
    for name in ("nga-east", "gwus"):
        published, faithful = (
            run_study(load_study(name, discretization={"representative": kind}))
            for kind in ("mean", "faithful")
        )
        theirs = errors_of(published, np.random.default_rng(UNSEEN))[1]
        raw, final = errors_of(faithful, np.random.default_rng(UNSEEN))
        measures = {
            "mean hazard, average": (lambda errors: errors[:, 0].mean(), 0.02),
            "mean hazard, worst": (lambda errors: np.abs(errors[:, 0]).max(), 0.05),
            "fractiles, rms": (lambda errors: np.sqrt(np.mean(errors[:, 1:] ** 2)), 0.09),
        }
        for label, (measure, target) in measures.items():
            detail = f"before smoothing {measure(raw):.3f}; published method {measure(theirs):.3f}"
            if name == "nga-east" and label.startswith("mean"):
                ordinary = np.delete(theirs, np.s_[3::4], axis=0)  # without the small earthquakes
                detail += f", and {measure(ordinary):.3f} at ordinary sites"
            value = round(abs(measure(final)), 3)
            yield Row(f"Faithful {name}: {label}", value, "ln units", "≤", target, detail)
        broken = int((~faithful.data.physical).sum())
        detail = f"of {faithful.data.physical.size}"
        yield Row(f"Faithful {name}: unphysical final models", broken, "models", "≤", 0, detail)
