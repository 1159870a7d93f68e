import re
import tomllib

import pytest

import freqsev_helpers as fs


@pytest.fixture
def draft(tmp_path, freqsev):
    """Run init. Gives the settings, what was "printed", and why a column was "left out"."""

    def run(policies, claims=None, **saving):
        (tmp_path / "p.toml").unlink(missing_ok=True)
        policies.to_csv(tmp_path / "p.csv", index=False, **saving)
        if claims is not None:
            claims.to_csv(tmp_path / "c.csv", index=False, **saving)
        more = [] if claims is None else ["--claims", tmp_path / "c.csv"]
        printed = freqsev("init", tmp_path / "p.csv", *more, "--out", tmp_path / "p.toml")
        drafted = tomllib.loads((tmp_path / "p.toml").read_text("utf-8"))
        left_out = dict(re.findall(r"(?m)^# (\w+) = .* # left out, as (.*)$", printed))
        return drafted | {"printed": " ".join(printed.replace("\n#", "\n").split()), "left out": left_out}

    return run


@pytest.fixture
def load(tmp_path):
    """The portfolio of the last draft, once each answer has taken the place of a "?"."""

    def run(**answers):
        text = (tmp_path / "p.toml").read_text("utf-8")
        for key, answer in answers.items():
            assert f'\n{key} = "?"' in text
            text = text.replace(f'\n{key} = "?"', f"\n{key} = {answer}")
        (tmp_path / "answered.toml").write_text(text, "utf-8")
        return fs.load_portfolio(tmp_path / "answered.toml")

    return run
