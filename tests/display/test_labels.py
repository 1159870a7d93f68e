"""A user's labels are drawn as they are, in any script and under any style."""

import io
import warnings

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import freqsev_helpers as fs
from freqsev_helpers import display as show
from freqsev_helpers.display import figures

MONEY = "10%-$20%$"


def plot(levels, name="zone"):
    data = pd.DataFrame({name: levels, "exposure": 10.0, "claim_count": 2, "claim_amount": 50.0})
    return show.plot_one_ways(data, [name])


def save(figure):
    with warnings.catch_warnings(action="error"):  # as of a missing letter
        figure.savefig(io.BytesIO())


@pytest.fixture
def bundled_fonts(monkeypatch):
    """Only fonts that come with matplotlib, whatever the machine has."""
    own = [font for font in figures._installed() if font[0] in ("DejaVu Sans", "STIXGeneral")]
    monkeypatch.setattr(figures, "_installed", lambda: own)
    monkeypatch.setattr(figures, "_family_with", figures._family_with.__wrapped__)


@pytest.mark.parametrize("style", [plt.rcdefaults, show.use_style])
def test_dollars_and_logarithmic_axes_can_be_saved_under_any_style(style, crossed):
    lift = pd.DataFrame({"actual": [1.0, 30], "expected": [2.0, 20]})
    with plt.rc_context():
        style()
        levels, tariff = (
            plot([MONEY, "b"], MONEY),
            show.plot_relativities({MONEY: crossed, "_b": crossed}, "Use"),
        )
        for figure in (
            levels,
            tariff,
            show.plot_lift({MONEY: lift, "b": lift}, MONEY).figure,
            show.plot_pearson_chart({MONEY: (1, 5)}).figure,
            show.plot_fits([fs.fit_distribution([1, 20, 30, 400, 900], "lognormal")], MONEY),
        ):
            save(figure)
    assert MONEY in [label.get_text() for label in levels.axes[0].get_yticklabels()]
    assert [label.get_text() for label in tariff.legends[0].get_texts()] == [MONEY, "_b"]
    assert "1" in [label.get_text() for label in tariff.axes[0].get_xticklabels()]


@pytest.mark.usefixtures("bundled_fonts")
def test_a_letter_that_another_font_has_is_drawn_in_it():
    figure = plot(["の", "b"])
    save(figure)
    assert figures.take_chart("Zones.")[1] == "Zones."
    assert "STIXGeneral" in figure.axes[0].get_yticklabels()[1].get_fontfamily()


@pytest.mark.usefixtures("bundled_fonts")
def test_words_that_no_font_has_are_numbered_with_a_key():
    axes = plot(["上海", "Île", "北京, 上海"], "地区").axes[0]
    with warnings.catch_warnings(action="error"):
        _, caption = figures.take_chart("Zones.")
    assert [label.get_text() for label in axes.get_yticklabels()] == ["Île", "[1]", "[2], [1]"]
    assert axes.get_title("left") == "[3]"
    assert caption.endswith("[1] 上海; [2] 北京; [3] 地区.")
