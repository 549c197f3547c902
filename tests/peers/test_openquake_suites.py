"""Off its grid, a suite agrees with what OpenQuake reads from its export."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openquake.hazardlib.gsim_lt import GsimLogicTree
from openquake.hazardlib.imt import from_string

from cbr_nb import load_suite
from cbr_nb.workflow.export import export_run, export_suite

STORED = Path(__file__).parents[1] / "fixtures/format-1"


@pytest.mark.parametrize("name", ["nga-east", "gwus"])
def test_a_runs_suite_between_its_grids_points(tmp_path, name):
    run_dir = shutil.copytree(STORED / name / "run", tmp_path / "run")
    suite, folder = load_suite(run_dir), export_run(run_dir, "openquake", sigma=0.6).folder
    tree = GsimLogicTree(str(folder / "gmpe_logic_tree.xml"), [suite.region])
    imts = [from_string(imt) for imt in suite.imts]
    for mag in (5.23, 6.37, 7.81):
        rows = pd.DataFrame({"mag": mag, "rrup": np.geomspace(5.5, 195, 60)})
        ours = np.stack([suite.ln_median(imt, rows) for imt in suite.imts], axis=1)
        for branch, expected in zip(tree.branches, ours, strict=True):
            theirs = np.zeros((4, *expected.shape))
            branch.gsim.compute(rows.to_records(index=False), imts, *theirs)
            assert np.abs(theirs[0] - expected).max() < 0.0025


@pytest.mark.parametrize("vs30", [200, 400])
def test_amplified_medians_between_the_grids_points(tmp_path, vs30):
    suite = load_suite("nga-east-2018").at_site(vs30)
    folder = export_suite("nga-east-2018", "openquake", out=tmp_path, vs30=vs30).folder
    tree = GsimLogicTree(str(folder / "gmpe_logic_tree.xml"), [suite.region])
    names, worst = ["PGA", "SA(0.1)", "SA(0.2)", "SA(1.0)"], 0
    for mag in (4.27, 5.23, 6.37, 7.81):
        rows = pd.DataFrame({"mag": mag, "rrup": np.geomspace(0.1, 1400, 200)})
        ours = np.stack([suite.ln_median(imt, rows) for imt in names], axis=1)
        for branch, expected in zip(tree.branches, ours, strict=True):
            theirs = np.zeros((4, *expected.shape))
            branch.gsim.compute(rows.to_records(index=False), [*map(from_string, names)], *theirs)
            worst = max(worst, np.abs(theirs[0] - expected).max())
        assert np.abs(theirs[1] - [suite.sigma(imt, rows) for imt in names]).max() < 0.0025
    print(f"worst difference: {worst:.4f} ln units")
    assert worst < 0.0025


def test_openquake_ignores_a_tables_tau_and_phi(tmp_path):
    run_dir = shutil.copytree(STORED / "gwus/run", tmp_path / "run")
    suite, export = load_suite(run_dir), export_run(run_dir, "openquake")
    assert "ignores them" in " ".join(export.notes)
    tree = GsimLogicTree(str(export.folder / "gmpe_logic_tree.xml"), [suite.region])
    rows, theirs = pd.DataFrame({"mag": [6.0], "rrup": 20.0}), np.zeros((4, 1, 1))
    tree.branches[0].gsim.compute(rows.to_records(), [from_string(suite.imts[0])], *theirs)
    assert theirs[1] > 0 and not theirs[2:].any()
