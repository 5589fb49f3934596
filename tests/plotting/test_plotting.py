import numpy as np
from matplotlib.figure import Figure

from sklecg.plotting import plot_before_after, plot_error_surface


def test_the_band_reaches_196_sd_to_each_side():
    ax = plot_before_after(np.ones(100), np.zeros(100), 100, error=np.full(100, 0.5), ax=Figure().subplots())
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == (-0.98, 0.98)


def test_traces_are_drawn_on_the_given_axes(clean):
    ax = Figure().subplots()
    assert (
        plot_before_after(clean[0], clean[1], 360, beats=[360], untrusted=[0, 1, 1, 0, 0], start=10, ax=ax)
        is ax
    )
    lines = {line.get_label(): line for line in ax.lines}
    np.testing.assert_array_equal(lines["after"].get_ydata(), clean[1])
    assert lines["before (shifted)"].get_ydata().min() > clean[1].max()
    assert list(lines["beat"].get_xdata()) == [11]
    assert (ax.patches[0].get_x(), ax.patches[0].get_width()) == (
        11,
        2,
    )


def test_the_heat_map_stars_the_least_error_and_masks_divergence():
    ax = plot_error_surface(
        [[[3, 2, np.inf], [4, 1, np.inf]]], [0.01, 0.1, 1], [2, 4], ax=Figure().subplots()
    )
    assert ax.lines[0].get_xydata().tolist() == [[1, 1]]
    assert ax.images[0].get_array().mask[:, 2].all()
