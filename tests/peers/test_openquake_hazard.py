"""Our hazard curves against OpenQuake's, for the same point sources and an exported suite."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from openquake.hazardlib.calc.hazard_curve import calc_hazard_curves
from openquake.hazardlib.geo import NodalPlane, Point
from openquake.hazardlib.gsim_lt import GsimLogicTree
from openquake.hazardlib.mfd import ArbitraryMFD
from openquake.hazardlib.pmf import PMF
from openquake.hazardlib.scalerel import PointMSR
from openquake.hazardlib.site import Site, SiteCollection
from openquake.hazardlib.source import PointSource
from openquake.hazardlib.tom import PoissonTOM

from cbr_nb import load_study, run_study
from cbr_nb.hazard import hazard_curves, ln_motion_at
from cbr_nb.workflow.export import export_run

IMTS = ["PGA", "SA(1.0)"]
SIGMAS = {"nga-east": 0.65, "gwus": None}  # GWUS has its own, which varies with magnitude
RATES = np.geomspace(1e-3, 1e-6, 13)
TOLERANCE = np.log(1.02)
YEARS = 50
LN_LEVELS = np.linspace(np.log(2e-3), np.log(30), 100)  # OpenQuake's, twice as fine as ours

# The annual rates by magnitude at each epicentral distance and depth (km), off the grids' points.
SOURCES = {
    (7, 4): {5.15: 2e-3, 5.85: 4e-4, 6.45: 1e-4},
    (33, 9): {5.35: 1e-2, 6.25: 2e-3, 7.15: 3e-4},
    (135, 12): {6.75: 4e-3, 7.65: 1e-3},
}
RUPTURES = pd.DataFrame(
    [(mag, np.hypot(*place), rate) for place, mfd in SOURCES.items() for mag, rate in mfd.items()],
    columns=["mag", "rrup", "rate"],
)


def point_sources(region):
    """Vertical strike-slip ruptures of no size, due north of the site."""
    return [
        PointSource(
            source_id=str(distance),
            name=str(distance),
            tectonic_region_type=region,
            mfd=ArbitraryMFD(list(mfd), list(mfd.values())),
            rupture_mesh_spacing=1.0,
            magnitude_scaling_relationship=PointMSR(),
            rupture_aspect_ratio=1.0,
            temporal_occurrence_model=PoissonTOM(YEARS),
            upper_seismogenic_depth=0.0,
            lower_seismogenic_depth=20.0,
            location=Point(0, 0).point_at(distance, 0, azimuth=0),
            nodal_plane_distribution=PMF([(1.0, NodalPlane(strike=0, dip=90, rake=0))]),
            hypocenter_distribution=PMF([(1.0, depth)]),
        )
        for (distance, depth), mfd in SOURCES.items()
    ]


def openquake_rates(gsim, region):
    """One branch's annual rates (imt, level), from OpenQuake's Poisson probabilities."""
    (probabilities,) = calc_hazard_curves(
        point_sources(region),
        SiteCollection([Site(Point(0, 0), vs30=760.0)]),
        {imt: np.exp(LN_LEVELS) for imt in IMTS},
        {region: gsim},
        truncation_level=99.0,
    )
    return -np.log1p(-np.array([probabilities[imt] for imt in IMTS], float)) / YEARS


def openquake_motions(curve):
    """The ln motions at `RATES`, read from a curve without our code."""
    reached = curve > 0
    assert curve[0] > RATES[0] and curve[-1] < RATES[-1]
    return np.interp(-np.log(RATES), -np.log(curve[reached]), LN_LEVELS[reached])


@pytest.fixture(scope="module", params=SIGMAS)
def both(request, tmp_path_factory):
    """A run at the site, and by IMT OpenQuake's curves (branch, level) and weights."""
    folder, sigma = tmp_path_factory.mktemp("hazard"), SIGMAS[request.param]
    RUPTURES.to_csv(folder / "rates.csv", index=False)
    site = {"rates_table": folder / "rates.csv"} | ({"sigma": sigma} if sigma else {})
    result = run_study(load_study(request.param, imts=IMTS, samples=100, hazard=site))
    export = export_run(result.save(folder / "run"), "openquake", sigma=sigma).folder
    region = result.study.export.region
    tree = GsimLogicTree(str(export / "gmpe_logic_tree.xml"), [region])
    curves = np.stack([openquake_rates(branch.gsim, region) for branch in tree.branches], axis=1)
    by_branch = np.array([realization.weight for realization in tree])
    return SimpleNamespace(
        result=result,
        curves=dict(zip(IMTS, curves, strict=True)),
        weights={imt: tree.wget(by_branch, imt) for imt in IMTS},
    )


@pytest.mark.parametrize("imt", IMTS)
def test_each_models_curve(both, imt):
    data = both.result.at(imt)
    medians = both.result.grid.interpolate(data.ln_median, RUPTURES.mag, RUPTURES.rrup)
    sigmas = dict(zip(data.rupture_mag.values, data.hazard_sigma.values, strict=True))
    ours = ln_motion_at(hazard_curves(medians, RUPTURES.rate, RUPTURES.mag.map(sigmas)), RATES)
    used = data.weights.values > 0  # OpenQuake skips a branch at an IMT where it has no weight
    theirs = [openquake_motions(curve) for curve in both.curves[imt][used]]
    worst = np.abs(ours[used] - theirs).max()
    print(f"worst difference in motion: {np.expm1(worst):.2%}")
    assert worst < TOLERANCE


@pytest.mark.parametrize("imt", IMTS)
def test_the_mean_curve_that_a_run_stores(both, imt):
    ours = both.result.hazard_motion(RATES).sel(imt=imt, ensemble="final", statistic="mean")
    worst = np.abs(ours.values - openquake_motions(both.weights[imt] @ both.curves[imt])).max()
    print(f"worst difference in motion: {np.expm1(worst):.2%}")
    assert worst < TOLERANCE
