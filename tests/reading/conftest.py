import pytest

import freqsev_helpers as fs


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="policies.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return write


@pytest.fixture
def load(save):
    """Load a policy file, and perhaps a claims file, with the settings that follow `file` in [policies]."""

    def portfolio(policies, settings="", claims=None, cover=None):
        path = save(policies) if isinstance(policies, str | bytes) else policies
        if claims is not None:
            save(claims, "claims.csv")
        toml = save(f'format = 1\n[policies]\nfile = "{path.name}"\n{settings}', "p.toml")
        return fs.load_portfolio(toml, cover)

    return portfolio
