"""`freqsev run` executes every portfolio chapter on other data, and the site speaks of those data alone."""

import html
import json
import re

import nbformat
import pytest

import freqsev_helpers as fs
from freqsev_helpers.editions import pages

FRENCH = r"French|freMTPL|\bEUR\b|\b(?:DrivAge|VehPower|VehGas|VehBrand|BonusMalus|IDpol)\b|678,013|26,406"
HEADER, LEVELS = "$x$ {include}", ("<script>alert(1)</script>", "=1+1 $\\bad$")


def swedish(_folder):
    return fs.bundled_portfolio("swedish")


def simulated(folder):
    """The two-file portfolio, with a header and levels that look like markup."""
    path = fs.simulate_moroccan(folder, rows=40_000)
    policies = fs.read_table(folder / "production.csv").rename(columns={"Com": HEADER})
    policies[HEADER] = policies[HEADER].map(dict(zip("DG", LEVELS, strict=True)))
    policies.to_csv(folder / "production.csv", index=False)
    path.write_text(path.read_text().replace('Com = "grouped"', f'"{HEADER}" = "category"'))
    return path


def prose(page):
    """A page's text, without its code."""
    article = re.search(r"<article.*</article>", page, re.DOTALL)[0]
    return html.unescape(re.sub(r"<pre>.*?</pre>|<[^>]*>", "", article, flags=re.DOTALL))


@pytest.mark.parametrize("make", [swedish, simulated])
def test_every_portfolio_chapter_reruns(make, tmp_path, freqsev):
    out = tmp_path / "out"
    freqsev("run", make(tmp_path), "--out", out)
    chapters = [page for page in pages.all_pages() if page.source.exists() and page.takes_portfolio]
    assert [int(page.name[:2]) for page in chapters] == [1, 2, 3, 4, 5, 6, 8, 9, 10, 12, 13, 14, 16]
    for page in chapters:
        cells = nbformat.read(out / "notebooks" / f"{page.name}.ipynb", 4).cells
        code = [cell for cell in cells if cell.cell_type == "code"]
        assert all(cell.execution_count for cell in code), page.name
        assert not [o.text for cell in code for o in cell.outputs if o.get("name") == "stderr"], page.name

    site = {path.stem: path.read_text("utf-8") for path in (out / "html/chapters").rglob("*.html")}
    texts = {page.name: prose(site[page.name]) for page in chapters}
    for name, text in texts.items():
        assert not re.findall(rf"{FRENCH}|\bnan\b", text), name
    for name, source in site.items():
        assert not re.findall(r'<(?:script|img|link)[^>]*(?:src|href)="(?:https?:)?//', source), name
        assert LEVELS[0] not in source, name

    results = json.loads((out / "results.json").read_text())
    assert f"{results['used']['amount']:,.0f} {results['currency']}" in texts["01-collective-risk"]
    assert f"{results['tariff']['base_rate']:,.2f}" in texts["06-tariff"]
    assert f"{results['moments']['mpy']:,.0f}" in texts["10-maximum-loss"]
    assert f"{results['solvency']['fair_premium']:,.2f}" in texts["13-solvency-index"]
    if make is simulated:
        assert all(text in " ".join(texts.values()) for text in (HEADER, *LEVELS))
