"""OpenQuake loads our exports, returns our numbers, and behaves as our notes say."""

import numpy as np
import pytest
from openquake.hazardlib.gsim_lt import GsimLogicTree
from openquake.hazardlib.imt import from_string
from pytest import approx

from cbr_nb import load_study, run_study
from cbr_nb.io.openquake import write_openquake
from cbr_nb.scenarios import Grid
from cbr_nb.seeds import ModelTable
from cbr_nb.workflow.export import export_run

CASES = {
    "nga-east": ("nga-east", ["PGA", "0.075s", "1s", "PGV"], "strike-slip", 0.6),
    "gwus": ("gwus", ["0.2s", "1s"], "strike-slip", None),
    "gwus-reverse": ("gwus", ["1s"], "reverse", None),
}


def predict(gsim, imts, grid):
    """OpenQuake's ln medians and sigmas, each (imt, scenario)."""
    outputs = np.zeros((4, len(imts), *grid.shape))
    for index, mag in enumerate(grid.mags):
        context = np.rec.fromrecords([(mag, rrup) for rrup in grid.rrups], names="mag,rrup")
        gsim.compute(context, [from_string(imt) for imt in imts], *outputs[:, :, index])
    return outputs[:2].reshape(2, len(imts), -1)


@pytest.fixture(scope="module", params=CASES)
def exported(request, tmp_path_factory):
    study, imts, faulting, sigma = CASES[request.param]
    result = run_study(load_study(study, imts=imts, samples=300))
    run_dir = result.save(tmp_path_factory.mktemp("run"))
    folder = export_run(run_dir, "openquake", faulting=faulting, sigma=sigma).folder
    tree = GsimLogicTree(str(folder / "gmpe_logic_tree.xml"), [result.study.export.region])
    return tree, *result.tables(faulting), sigma or result.data["sigma"].values


def test_medians_and_sigma_on_the_grid(exported):
    tree, tables, _, sigma = exported
    for branch, table in zip(tree.branches, tables, strict=True):
        ln_median, total = predict(branch.gsim, table.imts, table.grid)
        assert np.abs(ln_median - [table.at(imt) for imt in table.imts]).max() < 1e-4
        assert np.abs(total - sigma).max() < 1e-4


def test_medians_between_the_grids_points(exported):
    tree, tables, *_ = exported
    grid = tables[0].grid
    mags = np.round(np.array(grid.mags[:-1]) + 0.4 * np.diff(grid.mags), 2)
    rrups = np.linspace(grid.rrups[:-1], grid.rrups[1:], 23, endpoint=False)
    between = Grid(mags, np.unique(rrups))
    for branch, table in zip(tree.branches, tables, strict=True):
        ours = grid.interpolate([table.at(imt) for imt in table.imts], between.mag, between.rrup)
        miss = np.abs(predict(branch.gsim, table.imts, between)[0] - ours).max()
        assert miss < 0.0025  # the tables are built for 0.002, to second order


def test_each_imt_has_its_weights(exported):
    tree, tables, weights, _ = exported
    by_branch = np.array([realization.weight for realization in tree])
    for imt, expected in zip(tables[0].imts, weights, strict=True):
        assert tree.wget(by_branch, imt) == approx(expected, abs=1e-9)


def small_tree(folder, imts, region="Crust"):
    """Two models with y = M - ln R - (the IMT's position), of which the first has no weight."""
    grid = Grid([5, 7], [2, 100])
    values = {imt: grid.mag - np.log(grid.rrup) - index for index, imt in enumerate(imts)}
    tables = [ModelTable(name, grid, values) for name in ("=1+1", "<b>x")]
    write_openquake(folder, "small", tables, [[0, 1]] * len(imts), sigma=0.5, region=region)
    return GsimLogicTree(str(folder / "gmpe_logic_tree.xml"), [region])


@pytest.mark.parametrize("imt", ["PGA", "PGV", "SA(0.333333)", "SA(10.0)"])
def test_one_imt_alone(tmp_path, imt):
    gsim = small_tree(tmp_path, [imt]).branches[1].gsim
    assert predict(gsim, [imt], Grid([6], [100])).ravel() == approx([6 - np.log(100), 0.5])


def test_odd_names_and_zero_weights_load(tmp_path):
    region = '<b>x & "y" é'
    tree = small_tree(tmp_path, ["PGA"], region)
    assert [(branch.trt, branch.weight["PGA"]) for branch in tree.branches] == [
        (region, 0),
        (region, 1),
    ]


def test_two_exports_of_one_study_are_not_confused(tmp_path_factory):
    for imts, expected in [(["PGA", "SA(1.0)"], 5), (["SA(1.0)"], 6)]:
        gsim = small_tree(tmp_path_factory.mktemp("run"), imts).branches[1].gsim
        assert predict(gsim, ["SA(1.0)"], Grid([6], [2]))[0] == approx(expected - np.log(2))


def test_the_limits_are_as_the_notes_say(tmp_path):
    gsim = small_tree(tmp_path, ["SA(1.0)", "SA(4.0)"]).branches[1].gsim

    def ln_median(mag, rrup, imt="SA(1.0)"):
        return predict(gsim, [imt], Grid([mag], [rrup]))[0].item()

    assert ln_median(6, 101) == approx(np.log(1e-20))
    assert ln_median(6, 0) == approx(6 - np.log(2))
    assert ln_median(8, 2) == approx(7 - np.log(2))
    assert ln_median(6.004, 2) == approx(6 - np.log(2))
    assert ln_median(6, 2, "SA(2.0)") == approx(6 - np.log(2) - 0.5)
    with pytest.raises(ValueError, match="outside of supported range"):
        ln_median(4.9, 2)
    with pytest.raises(ValueError, match="outside of valid range"):
        ln_median(6, 2, "SA(5.0)")
