"""The chart of Pearson's types says what the curves do."""

import matplotlib.pyplot as plt
import pytest

import freqsev_helpers as fs
from freqsev_helpers import display as show
from freqsev_helpers.display.plots import LABELS


@pytest.mark.parametrize("kind", ["I", "IV", "VI"])
def test_each_region_is_labelled_with_its_type(kind):
    assert fs.pearson(fs.Moments(0, 1, *LABELS[kind])).type == kind


def test_a_shape_off_the_chart_is_given_in_the_legend():
    show.plot_pearson_chart({"near": (-1, 5), "far": (10.8, 144)})
    marks = {line.get_label(): line.get_xydata().tolist() for line in plt.gca().lines}
    assert marks["near"] == [[1, 5]]
    assert marks["far: off the chart, at (10.8, 144)"] == []
