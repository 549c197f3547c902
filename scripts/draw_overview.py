"""Draw the README's figure from a finished NGA-East run."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from cbr_nb.figures.maps import draw_cells, draw_cloud, frame
from cbr_nb.figures.style import BLUE, model_style, panels, side_legend, styled
from cbr_nb.results._result import Result, load_result

TARGET = Path(__file__).resolve().parents[1] / "docs" / "overview.png"
IMT, MAG = "SA(1.0)", 6


@styled
def overview(result: Result) -> Figure:
    """The map with its cells, beside the models that stand for them."""
    figure, (left, right) = panels(2, height=3.8, width=10)
    data, grid = result.at(IMT), result.grid
    draw_cloud(left, result.coords(IMT))
    left.plot(*data.seed_position.values.T, "D", color=BLUE, markersize=3.5)
    draw_cells(left, result.cells(IMT))
    frame(left, result.cells(IMT))
    left.set_title("Samples (grey), seeds (blue) and cells")

    line = (grid.mag == MAG) & (grid.rrup >= 5) & (grid.rrup <= 500)
    for number, model in enumerate(data.ln_median.values, start=1):
        right.loglog(grid.rrup[line], np.exp(model[line]), label=number, **model_style(number))
    right.set(
        title=f"The suite at M {MAG}", xlabel="Rupture distance (km)", ylabel=f"Median {IMT} (g)"
    )
    side_legend(figure, right, "Model")
    return figure


if __name__ == "__main__":
    overview(load_result(sys.argv[1])).savefig(TARGET, dpi=100)
