import dataclasses

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import freqsev_helpers as fs
from freqsev_helpers import display as show
from freqsev_helpers.tariff.axes import Knots, Sizes


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def table(relativities, labels=None):
    values = np.array(relativities, dtype=float)
    columns = {"exposure": 10.0, "relativity": values, "lower": values / 1.1, "upper": values * 1.1}
    return pd.DataFrame(columns, labels)


def factor(classes, relativities):
    kind = "numeric" if isinstance(classes, fs.Bands) else "grouped"
    return fs.RatingFactor(fs.Factor(classes.factor, kind), classes, table(relativities, classes.labels))


def test_a_number_is_drawn_along_its_own_axis_over_its_exposure(simulated):
    data = simulated(20_000).rename(columns={"e": "exposure", "n": "claim_count", "y": "claim_amount"})
    show.plot_classes(data, {"age": fs.Bands("age", (30,))})
    axes, young = plt.gca(), data[data["age"] < 30]
    along, frequency = axes.lines[-1].get_data()
    assert list(along[1:3]) == [30, 30]
    assert frequency[0] == pytest.approx(young["claim_count"].sum() / young["exposure"].sum())
    areas = np.array([bar.get_width() * bar.get_height() for bar in axes.patches])
    assert areas[0] / areas.sum() == pytest.approx(young["exposure"].sum() / data["exposure"].sum())

    show.plot_one_ways(data.assign(age=data["age"].mask(data.index < 500)), ["age"])
    along, frequency = plt.gca().lines[1].get_data()
    assert (frequency[along < 28].mean(), frequency[along > 33].mean()) == pytest.approx((0.4, 0.2), rel=0.1)
    assert [text.get_text() for text in plt.gca().texts] == ["blank"]


def test_fine_bands_thousands_of_levels_and_a_pair_are_all_drawn():
    size = fs.Bands("size", tuple(np.geomspace(2, 20_000, 79)))
    postcode = fs.Groups("postcode", tuple((f"p{k}",) for k in range(3_000)))
    pair = (fs.Bands("size", size.cuts[40:41]), fs.Groups("postcode", (("p0",), ("p1",), ("p2",))))
    factors = factor(size, np.linspace(0.5, 2, 80)), factor(postcode, np.linspace(0.8, 1.3, 3_000))
    tariff = fs.Tariff("t", "EUR", 1, 1, 1, 1, factors, (fs.Interaction(pair, table([1, 2, 3, 4, 5, 6])),))
    show.plot_relativities(tariff)
    curve, cloud, heat = plt.gcf().axes[:3]
    assert (curve.get_xscale(), len(curve.patches), len(cloud.lines[-1].get_xdata())) == ("log", 80, 3_000)
    assert heat.collections[0].get_array().tolist() == [[1, 2, 3], [4, 5, 6]]
    assert (heat.get_ylabel(), heat.get_xlabel()) == ("size", "postcode")

    show.plot_relativities(tariff, only=[("size", "postcode")])
    assert plt.gcf().axes[0].get_title("left") == "size × postcode"
    with pytest.raises(fs.InputError, match="Did you mean 'size'"):
        show.plot_relativities(dataclasses.replace(tariff, interactions=()), only=["Size"])


def tariff_of(*factors, interactions=()):
    return fs.Tariff("t", "EUR", 1.0, 1.0, 1.0, 1.0, factors, interactions)


def test_covers_with_different_classes_share_a_panel():
    glass = tariff_of(
        factor(fs.Groups("zone", (("a", "b"), ("c", "d"))), [1, 2]), factor(fs.Bands("age", (30,)), [3, 1])
    )
    theft = tariff_of(
        factor(fs.Groups("zone", (("c",), ("b", "a"))), [5, 1]), factor(fs.Bands("age", (40, 60)), [2, 1, 4])
    )
    zone, age = show.plot_relativities({"Glass": glass, "Theft": theft}).axes
    assert [label.get_text() for label in zone.get_yticklabels()] == ["a, b", "c", "d"]
    np.testing.assert_array_equal([line.get_xdata() for line in zone.lines[1:]], [[1, 2, 2], [1, 5, np.nan]])
    for line, tariff in zip(age.lines[1:], (glass, theft), strict=True):
        risks = pd.DataFrame({"zone": "a", "age": [25, 35, 50, 65]})
        assert np.interp(risks["age"], *line.get_data()) == pytest.approx(tariff.pure_premium(risks))


def test_a_size_and_an_interpolated_pair_are_drawn_as_they_are_charged():
    value, age = Sizes.through("value", [1e3, 1e4, 1e6]), fs.Bands("age", (30, 40))
    pair = fs.Interaction((Knots.among(age, [0, 2]), Knots.among(value, [0, 2])), table([1, 8, 4, 32]))
    tariff = tariff_of(factor(value, [1, 5, 80]), factor(age, [1, 1, 1]), interactions=(pair,))
    curve, _, heat, _ = show.plot_relativities(tariff).axes
    assert (curve.get_xscale(), curve.get_yscale()) == ("log", "log")  # on which a power is a straight line
    assert np.array(curve.lines[-1].get_data()).tolist() == [[1e3, 1e4, 1e6], [1, 5, 80]]
    np.testing.assert_allclose(heat.collections[0].get_array(), np.outer([1, 2, 4], [1, 2, 8]))


def test_one_panel_goes_on_the_callers_axes(crossed):
    figure, (left, right) = plt.subplots(1, 2)
    assert show.plot_relativities(crossed, "Zone", ax=left) is left
    assert show.plot_pearson_chart({"a": (1, 5)}, ax=right) is right
    assert (left.get_title("left"), plt.get_fignums()) == ("Zone", [figure.number])
    with pytest.raises(fs.InputError, match="ax holds one panel"):
        show.plot_relativities(crossed, ax=left)
