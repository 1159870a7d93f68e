import tomllib

import pytest

import freqsev_helpers as fs


@pytest.fixture
def draft(tmp_path, freqsev):
    """Run init on some tables. Gives the settings drafted, and the report under the key "printed"."""

    def run(policies, claims=None, **saving):
        (tmp_path / "p.toml").unlink(missing_ok=True)
        policies.to_csv(tmp_path / "p.csv", index=False, **saving)
        if claims is not None:
            claims.to_csv(tmp_path / "c.csv", index=False, **saving)
        more = [] if claims is None else ["--claims", tmp_path / "c.csv"]
        printed = freqsev("init", tmp_path / "p.csv", *more, "--out", tmp_path / "p.toml")
        return tomllib.loads((tmp_path / "p.toml").read_text("utf-8")) | {
            "printed": " ".join(printed.split())
        }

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
