import html
import re
import string

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from markdown_it.renderer import RendererHTML
from myst_parser.config.main import MdParserConfig
from myst_parser.parsers.mdit import create_md_parser

import freqsev_helpers as fs
from freqsev_helpers import display as show
from freqsev_helpers.display import figures, text

MYST = create_md_parser(
    MdParserConfig(enable_extensions={"colon_fence", "deflist", "dollarmath"}), RendererHTML
)


def shown(call, *arguments, module=text):
    outputs = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "display", lambda bundle, raw: outputs.append(bundle))
        call(*arguments)
    return outputs[0]


@given(st.text(string.punctuation + "ab1 \n", min_size=1, max_size=12).filter(str.strip))
@example("<script>alert(1)</script>")
@example("```{include} secrets\n```")
@example(":::{include} secrets")
@example("$x$ and {doc}`a`")
@example("1. a | b")
@example("1.")
@example("% comment")
@example("(target)=")
@example("+++")
@example("![a](b)")
def test_users_text_stays_text(words):
    plain = " ".join(words.split())
    paragraph = MYST.render(shown(show.say, words)["text/markdown"])
    assert html.unescape(re.fullmatch(r"<p>([^<]*)</p>\n", paragraph)[1]) == plain
    table = MYST.render(shown(show.table, pd.DataFrame({words: [words]}))["text/markdown"])
    assert [html.unescape(cell) for cell in re.findall(r"<t[hd] [^>]*>([^<]*)<", table)] == [plain, plain]


@pytest.mark.parametrize(
    ("value", "spec", "expected"),
    [
        (1234567.8, None, "1,234,568"),
        (0.012345, None, "0.01235"),
        (255.02, None, "255.0"),
        (0.1 + 0.2, None, "0.3"),
        (-1e-17, ".2f", "0.00"),
        (-2.5, ".1f", "−2.5"),
        (np.nan, None, "–"),
        (1e-9, "p", "<0.001"),
        (np.True_, None, "yes"),
    ],
)
def test_numbers_are_written_for_a_reader(value, spec, expected):
    assert text.format_value(value, spec) == expected


def test_figure_takes_broken_mathematics_as_text_and_carries_its_description():
    show.use_style()
    _, axes = plt.subplots()
    axes.semilogy([r"$\nonsense{$", "b"], [1e3, 1e7])
    assert shown(show.figure, "Two points.", module=figures)["text/plain"] == "Two points."
    assert {"1,000", "1m"} <= {label.get_text() for label in axes.get_yticklabels()}
    assert not plt.get_fignums()


@pytest.mark.parametrize(("label", "tick"), [("Year written", "2022"), ("Cost", "2,022")])
def test_years_take_no_comma(label, tick):
    _, axes = plt.subplots()
    axes.set(xlim=(2020, 2024), xticks=[2022], xlabel=label)
    shown(show.figure, "No points.", module=figures)
    assert [label.get_text() for label in axes.get_xticklabels()] == [tick]


def test_a_stand_in_is_used_only_when_asked_for_and_says_that_it_is_simulated():
    swedish = fs.load_portfolio(fs.bundled_portfolio("swedish"))
    assert show.stand_in(swedish, when=False, because="Too few.") is swedish
    said = shown(lambda: show.stand_in(swedish, when=True, because="Too few.", rows=200))["text/plain"]
    assert said == f"Too few. So simulated policies stand in for {swedish.name} here."


@pytest.mark.parametrize(
    ("printed", "close", "far"),
    [
        ("1,021", 1021.4, 1021.6),
        ("7.22%", 0.07224, 0.07226),
        ("4.60e12", 4.604e12, 4.606e12),
        ("−0.9", -0.9, 0.9),
    ],
)
def test_a_changed_verdict_fails(printed, close, far):
    holds = [show.Exhibit("a", printed, close, "agrees"), show.Exhibit("b", printed, far, "differs")]
    assert "differs" in shown(show.reconcile, *holds)["text/markdown"]
    for value, verdict in ((far, "agrees"), (close, "differs"), (np.nan, "differs")):
        with pytest.raises(AssertionError, match="the text says"):
            show.reconcile(show.Exhibit("c", printed, value, verdict))
