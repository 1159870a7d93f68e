"""The public names are those that the appendix lists."""

import inspect
import re
import subprocess
import sys

import freqsev_helpers as fs
from freqsev_helpers import display as show
from freqsev_helpers.resources import BOOK

PUBLIC = {f"fs.{name}": getattr(fs, name) for name in fs.__all__}
PUBLIC |= {f"show.{name}": getattr(show, name) for name in show.__all__}


def test_each_type_that_a_public_function_returns_is_public():
    ours = {
        name
        for module in list(sys.modules.values())
        if module.__name__.startswith("freqsev_helpers")
        for name, thing in vars(module).items()
        if inspect.isclass(thing) and thing.__module__.startswith("freqsev_helpers")
    }
    returns = [
        str(thing.__annotations__.get("return")) for thing in PUBLIC.values() if inspect.isfunction(thing)
    ]
    assert set(re.findall(r"(?<!~)\b\w+", " ".join(returns))) & ours - {*fs.__all__, *show.__all__} == set()


def test_the_appendix_lists_each_public_name_once():
    page = (BOOK / "chapters/appendices/api.md").read_text(encoding="utf-8")
    listed = re.findall(r"^\.\. \w+:: (\S+)", page, re.MULTILINE)
    short = [
        name.replace("freqsev_helpers.display", "show").replace("freqsev_helpers", "fs") for name in listed
    ]
    assert sorted(short) == sorted(PUBLIC)


def test_help_loads_no_numerical_library():
    program = (
        "import sys; from freqsev_helpers.cli.main import build_parser; build_parser(); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert {"numpy", "pandas", "scipy"} & set(loaded) == set()
