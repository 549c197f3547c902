"""Time OpenQuake on an export, for the benchmark's `suite` section. It runs in .venv-peers."""

import sys
from pathlib import Path
from statistics import median
from timeit import repeat

import numpy as np
from openquake.hazardlib.contexts import simple_cmaker
from openquake.hazardlib.gsim_lt import GsimLogicTree


def main(folder: Path, imt: str) -> None:
    """Answer the folder's scenarios. Loading, and grouping by magnitude, are not timed."""
    gsims = [branch.gsim for branch in GsimLogicTree(str(folder / "gmpe_logic_tree.xml")).branches]
    scenarios = dict(np.load(folder / "scenarios.npz"))
    order, mags = np.argsort(scenarios["mag"], kind="stable"), np.unique(scenarios["mag"])
    maker = simple_cmaker(gsims, [imt], mags=[f"{mag:.2f}" for mag in mags])
    context = maker.new_ctx(len(order))
    context.mag, context.rrup = scenarios["mag"][order], scenarios["rrup"][order]
    groups = np.split(context, np.searchsorted(scenarios["mag"][order], mags[1:]))
    ln_median = maker.get_mean_stds(groups, split_by_mag=False)[0, :, 0][:, np.argsort(order)]
    times = repeat(lambda: maker.get_mean_stds(groups, split_by_mag=False), number=1, repeat=5)
    np.savez(folder / "answer.npz", seconds=median(times), ln_median=ln_median)


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
