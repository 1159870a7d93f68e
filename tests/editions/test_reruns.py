"""`freqsev run` executes every portfolio chapter on other data, and the site speaks of those data alone."""

import html
import json
import re

import nbformat
import numpy as np

import freqsev_helpers as fs
from freqsev_helpers.editions import pages

FRENCH = r"French|freMTPL|\b(?:DrivAge|VehPower|VehGas|VehBrand|BonusMalus|IDpol)\b|678,013|26,406"
HEADER, LEVELS = "$x$ {include}", ("<script>alert(1)</script>", "=1+1 $\\bad$")
CHAPTERS = [page for page in pages.all_pages() if page.source.exists() and page.takes_portfolio]


def with_every_key(folder):
    """A small portfolio with covers, a review and a smooth tariff, and names that look like markup."""
    path = fs.simulate_review(folder, policies=1_500)
    policies = fs.read_table(folder / "policies.csv").rename(columns={"Area": HEADER})
    policies[HEADER] = policies[HEADER].replace(dict(zip(("city", "town"), LEVELS, strict=True)))
    youngest = policies["Driver"].map({"young": 18, "middle": 35, "senior": 60}).astype(int)
    policies["Driver"] = youngest + np.random.default_rng(0).integers(0, 15, len(policies))
    policies.to_csv(folder / "policies.csv", index=False)
    settings = path.read_text().replace("Area =", f'"{HEADER}" =').replace("EUR", "CHF")
    settings = settings.replace('Driver = "category"', 'Driver = { kind = "numeric", shape = "decreasing" }')
    path.write_text(settings + '\n[tariff]\nmethod = "smooth"\ntest_share = 0.25\n')
    return path


def prose(page):
    """A page's text, without its code."""
    article = re.search(r"<article.*</article>", page, re.DOTALL)[0]
    text = re.sub(r"<pre>.*?</pre>|<style>.*?</style>|<[^>]*>", "", article, flags=re.DOTALL)
    return html.unescape(text)


def checked_pages(out):
    """The text of each page of an edition, which must have run cleanly and speak of nothing that it lacks."""
    for page in CHAPTERS:
        cells = nbformat.read(out / "notebooks" / f"{page.name}.ipynb", 4).cells
        code = [cell for cell in cells if cell.cell_type == "code"]
        assert all(cell.execution_count for cell in code), page.name
        assert not [o.text for cell in code for o in cell.outputs if o.get("name") == "stderr"], page.name
    paths = [out / "html/index.html", *(out / "html/chapters").rglob("*.html")]
    site = {path.stem: path.read_text("utf-8") for path in paths}
    texts = {name: prose(source) for name, source in site.items()}
    for name, source in site.items():
        assert not re.findall(r'<(?:script|img|link)[^>]*(?:src|href)="(?:https?:)?//', source), name
        assert LEVELS[0] not in source, name
        assert not re.findall(r"[Cc]hapters?\s+(?:7|11|15|17)\b|full casebook", texts[name]), name
    for name in ("index", *(page.name for page in CHAPTERS)):
        assert not re.findall(rf"{FRENCH}|\bnan\b", texts[name]), name
        assert "EUR" not in texts[name] or name == "22-rate-review", (
            name
        )  # whose simulated example is in euros
    return texts, json.loads((out / "results.json").read_text())


def test_every_chapter_but_those_on_the_papers_and_the_commands_takes_a_portfolio():
    assert {int(page.name[:2]) for page in CHAPTERS} == set(range(1, 23)) - {7, 11, 15, 17}


def test_the_chapters_rerun_on_grouped_rows_and_agree_with_the_results(tmp_path, freqsev):
    freqsev("run", fs.bundled_portfolio("swedish"), "--out", tmp_path / "out")
    texts, results = checked_pages(tmp_path / "out")
    assert f"{results['used']['amount']:,.0f} {results['currency']}" in texts["01-collective-risk"]
    assert f"{results['tariff']['base_rate']:,.2f}" in texts["06-tariff"]
    assert f"{results['tariff']['base_rate']:,.2f}" in texts["index"]
    for name in ("mpy", "mpy_widened"):  # to the four figures that the chapter gives
        assert f"{round(results['moments'][name], -5):,.0f}" in texts["10-maximum-loss"]
    assert f"{results['solvency']['fair_premium']:,.2f}" in texts["13-solvency-index"]


def test_the_chapters_rerun_on_one_cover_and_the_front_page_reports_on_all(tmp_path, freqsev):
    freqsev("run", with_every_key(tmp_path), "--cover", "Damage", "--out", tmp_path / "out")
    texts, results = checked_pages(tmp_path / "out")
    assert f"{results['covers']['Damage']['used']['amount']:,.0f} CHF" in texts["01-collective-risk"]
    assert all(text in " ".join(texts.values()) for text in (HEADER, *LEVELS))
    front = [*results["checks"], f"{results['used']['amount']:,.0f}", "Who pays", "the cover Damage alone"]
    assert [text for text in front if text not in texts["index"]] == []
