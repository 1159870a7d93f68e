"""The built pages, as a browser shows them."""

import functools
import re
from urllib.parse import unquote, urldefrag

import nbformat
import pytest

from freqsev_helpers.editions import pages
from freqsev_helpers.resources import BOOK

SITE = BOOK / "_build/html"
RAW_MARKUP = re.compile(
    r"```|\$|\\[A-Za-z(\[]|\*\*|\]\(|\{(?:term|cite|exercise|solution|code-cell|note)|:--|\+\+\+|\bnan\b"
)
# The prose of the page: its text without code and typeset mathematics.
PROSE = """() => {
    const copy = document.querySelector("article").cloneNode(true);
    copy.querySelectorAll("pre, code, mjx-container, script, style, .sig").forEach(node => node.remove());
    return copy.textContent;
}"""
LAYOUT_FAULTS = """() => {
    const all = selector => [...document.querySelectorAll(selector)];
    const images = all("article img");
    return [
        ...images.filter(image => !image.naturalWidth).map(image => `broken image: ${image.src}`),
        ...images.filter(image => !image.alt.includes(" ")).map(image => `no description: ${image.src}`),
        ...all("mjx-merror, [data-mjx-error], mjx-container [style*='color: red']")
            .map(node => `mathematics: ${node.closest("mjx-container").textContent}`),
        ...(document.documentElement.scrollWidth > innerWidth ? ["wider than a phone"] : []),
    ];
}"""


@functools.cache
def anchors(path):
    return set(re.findall(r'\bid="([^"]+)"', path.read_text(encoding="utf-8")))


def is_broken(link, site):
    address, anchor = urldefrag(link.removeprefix(site))
    path = SITE / unquote(address)
    return not path.is_file() or bool(anchor and unquote(anchor) not in anchors(path))


def faults_of(tab, site):
    tab.wait_for_function("!document.querySelector('.math') || window.MathJax?.startup?.promise")
    tab.evaluate("async () => { await window.MathJax?.startup?.promise }")
    prose = tab.evaluate(PROSE)
    links = set(tab.eval_on_selector_all("a[href]", "links => links.map(link => link.href)"))
    return [
        *tab.faults,
        *tab.evaluate(LAYOUT_FAULTS),
        *(f"raw markup: {prose[raw.start() : raw.end() + 40]}" for raw in RAW_MARKUP.finditer(prose)),
        *(f"broken link: {link}" for link in links if link.startswith(site) and is_broken(link, site)),
    ]


@pytest.mark.parametrize("page", pages.all_pages(), ids=lambda page: page.name)
def test_the_page_is_whole_and_asks_nothing_of_the_outside(page, tab, site):
    tab.goto(f"{site}{page.file}.html")
    assert faults_of(tab, site) == []


def test_each_kind_of_fault_is_caught(tab, site):
    tab.goto(f"{site}chapters/appendices/glossary.html")
    faults_of(tab, site)
    tab.evaluate(
        r"""async () => {
            const box = document.querySelector("article").appendChild(document.createElement("div"));
            box.innerHTML = `<a href="#nowhere">x</a> **bold** <span class="math">\\(\\nonsense\\)</span>
                <img src="http://127.0.0.2:9/x.png" style="position: fixed">`;
            document.body.style.minWidth = "900px";
            await box.querySelector("img").decode().catch(() => {});
            await MathJax.typesetPromise([box]);
        }"""
    )
    assert {fault.split(":")[0] for fault in faults_of(tab, site)} >= {
        *("outside request", "broken image", "no description", "mathematics"),
        *("wider than a phone", "raw markup", "broken link"),
    }


def test_search_finds_a_chapter(tab, site):
    tab.goto(f"{site}search.html?q=Lorenz")
    tab.wait_for_selector("ul.search a[href*='06-tariff']")
    assert tab.faults == []


def test_the_phone_menu_opens(tab, site):
    tab.goto(f"{site}chapters/welcome.html")
    tab.locator(".primary-toggle:visible").first.click()
    tab.locator(".bd-sidebar-primary a[href*='04-frequency']").click()
    tab.wait_for_url("**/04-frequency.html")
    assert tab.locator("article .exercise .caption-number").first.inner_text().strip() == "Exercise 4.1"


def test_a_chapter_downloads_as_a_notebook(tab, site):
    tab.goto(f"{site}chapters/a-tariff/04-frequency.html")
    address = tab.locator("a.btn-download-source-button").evaluate("link => link.href")
    notebook = nbformat.reads(tab.request.get(address).text(), as_version=4)
    assert notebook.cells[1].source.startswith("PORTFOLIO = None")
