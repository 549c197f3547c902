"""Off its grid, a suite agrees with what OpenQuake reads from its export."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from openquake.hazardlib.gsim_lt import GsimLogicTree
from openquake.hazardlib.imt import from_string

from cbr_nb import load_suite
from cbr_nb.workflow.export import export_run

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
