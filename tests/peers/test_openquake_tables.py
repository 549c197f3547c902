"""Every table of Rrup that ships in OpenQuake gives OpenQuake's own medians, or has a real flaw."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from cbr_nb.errors import InputError
from cbr_nb.io.seed_tables import read_seed_table

gmpe_table = pytest.importorskip("openquake.hazardlib.gsim.gmpe_table")
imt_module = pytest.importorskip("openquake.hazardlib.imt")


def is_in_rrup(path):
    with h5py.File(path) as file:
        return "Distances" in file and file["Distances"].attrs.get("metric") in ("rrup", b"rrup")


TABLES = sorted(filter(is_in_rrup, Path(gmpe_table.__file__).parents[2].rglob("*.hdf5")))


def test_the_tables_are_found():
    assert len(TABLES) >= 75


@pytest.mark.parametrize("path", TABLES, ids=lambda path: path.stem)
def test_medians_are_openquakes(path, tmp_path):
    table = read_seed_table(path, imts=["SA(1.0)"])
    (model,) = table.models
    if table.warnings:
        with h5py.File(path) as file:
            assert file["IMLs/PGV"][:].max() > 10_000  # cm/s, or 100 m/s
        with pytest.raises(InputError, match="impossible for PGV"):
            read_seed_table(path)
    assert bool(table.doubts) == path.name.startswith("Winterface")

    # OpenQuake's plain reader needs sigmas, which NGA-East's tables lack. They are not compared.
    copy = shutil.copyfile(path, tmp_path / path.name)
    with h5py.File(copy, "a") as file:
        if "Total" not in file:
            file["Total"] = file["IMLs"]
    gsim = gmpe_table.GMPETable(gmpe_table=str(copy))
    copy.unlink()
    rrups = np.array(model.grid.rrups)
    for name in model.imts:
        imt = imt_module.from_string(name)
        for mag, ours in zip(
            model.grid.mags, model.at(name).reshape(model.grid.shape), strict=True
        ):
            levels = gmpe_table.interp_table(gsim, mag, imt, "IMLs")
            distances = gsim.distances[:, 0, np.searchsorted(gsim.m_w, mag) - 1]
            theirs = np.log(gmpe_table._get_mean(gsim.kind, levels, rrups, distances))
            assert np.abs(ours - theirs).max() < 1e-4, (name, mag)
