"""Every page of the built book, as a reader meets it."""

import io
import json
import re
from functools import cache
from pathlib import Path
from urllib.parse import unquote, urlsplit

import numpy as np
import pytest
from bs4 import BeautifulSoup
from PIL import Image

from tests.browser.chromium import serve, visit

PAGES = re.findall(r"(?:file|root): (\S+)", (Path(__file__).parents[2] / "_toc.yml").read_text(encoding="utf-8"))
PHONE = {"width": 390, "height": 800}

# Unfolds the page, waits for its formulae, images and panel, and lists what is wrong with it.
INSPECT = r"""async () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const brief = (node) => node.textContent.trim().slice(0, 80);
  const found = [];
  await window.MathJax?.startup?.promise;
  for (const fold of all("article details")) fold.open = true;
  for (const image of all("img")) {
    image.loading = "eager";
    if (!image.complete) await image.decode().catch(() => {});
    if (!image.naturalWidth) found.push(`broken image: ${image.src}`);
    if (!image.alt.trim()) found.push(`no alt text: ${image.src}`);
  }
  for (const panel of all(".live")) {
    panel.scrollIntoView({behavior: "instant"});
    for (let wait = 0; !panel.drawn && wait < 6000; wait++) await new Promise((done) => setTimeout(done, 50));
    if (!await panel.drawn) found.push("the live panel is not drawn");
  }
  await document.fonts.ready;

  for (const formula of all(".math")) {
    if (!formula.querySelector("mjx-container")) found.push(`formula not typeset: ${brief(formula)}`);
  }
  // MathJax shows an unknown macro in red, and reports no error.
  for (const fault of all("mjx-merror, mjx-assistive-mml mtext[mathcolor=red]")) {
    found.push(`faulty formula: ${fault.dataset.mjxError ?? brief(fault)}`);
  }
  const prose = document.querySelector("article, .bd-search-container").cloneNode(true);
  for (const node of prose.querySelectorAll("pre, code, script, style, .math, mjx-container")) node.remove();
  for (const [text] of prose.textContent.matchAll(/\$[^$\n]+\$|\$\$.{0,40}|\\(?:[a-zA-Z]{2,}|[(\[]).{0,40}/g)) {
    found.push(`raw LaTeX: ${text}`);
  }

  const width = document.documentElement.clientWidth;
  if (document.documentElement.scrollWidth > width) found.push("the page scrolls sideways");
  // The theme hides some overflow, which is then cut off with no way to reach it.
  const scrolls = (node) => node.tagName !== "ARTICLE"
    && (/auto|scroll/.test(getComputedStyle(node).overflowX) || scrolls(node.parentElement));
  for (const node of all("article :is(p, li, h1, h2, h3, pre, table, img, code, a, mjx-math, .live, .live label)")) {
    if (node.getBoundingClientRect().right > width + 1 && !scrolls(node.parentElement)) {
      found.push(`wider than the screen: <${node.localName}> ${brief(node.closest(".math") ?? node)}`);
    }
  }
  return found;
}"""


@cache
def parsed(path):
    soup = BeautifulSoup(path.read_bytes(), "html.parser")
    return {tag["id"] for tag in soup.select("[id]")}, {tag["href"] for tag in soup.select("a[href]")}


def broken_links(root, path):
    for link in sorted(parsed(path)[1]):
        parts = urlsplit(link)
        if parts.scheme in ("http", "https") and parts.netloc:
            continue
        target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
        there = not parts.scheme and target.is_relative_to(root) and target.is_file()
        if not there or (parts.fragment and unquote(parts.fragment) not in parsed(target)[0]):
            yield f"broken link: {link}"


def faults(browser, site, root, name):
    with visit(browser, site, f"{name}.html", viewport=PHONE) as page:
        return [*page.evaluate(INSPECT), *page.problems, *broken_links(root.resolve(), root.resolve() / f"{name}.html")]


@pytest.mark.parametrize("name", [*PAGES, "search", "genindex"])
def test_a_page_is_whole_keeps_to_itself_and_fits_a_phone(browser, site, html, name):
    assert faults(browser, site, html, name) == []


def test_planted_faults_are_all_found(browser, tmp_path):
    (tmp_path / "page.html").write_text(
        r"""<!doctype html><article><p style="width: 500px">Wide, with $\beta$.</p><span class="math">\(x\)</span>
        <mjx-merror>?</mjx-merror><img src="lost.png"><img src="/outside-the-book.png" alt="a">
        <a href="lost.html">a</a><a href="#lost">b</a><script>lost()</script></article>""",
        encoding="utf-8",
    )
    with serve(tmp_path) as site:
        found = "\n".join(faults(browser, site, tmp_path, "page"))
    expected = ["sideways", "wider than", "raw LaTeX", "not typeset", "faulty formula", "broken image", "no alt text"]
    expected += ["outside request", "link: lost.html", "link: #lost", "script: lost", "404"]
    assert [words for words in expected if words not in found] == []


def test_the_folders_own_address_leads_to_the_first_page(browser, site):
    with visit(browser, site, "") as page:
        page.wait_for_url(f"{site}{PAGES[0]}.html")
        assert page.locator("article h1").is_visible()


def test_search_finds_lyapunov(browser, site):
    with visit(browser, site, f"{PAGES[0]}.html") as page:
        page.locator(".search-button-field:visible").first.click()
        page.keyboard.type("Lyapunov")
        with page.expect_navigation(url="**/search.html?q=Lyapunov"):
            page.keyboard.press("Enter")
        page.locator("#search-results a[href*='notebooks/wang2014']").first.click()
        page.wait_for_url("**/wang2014.html*")
        assert "Lyapunov" in page.locator("article").inner_text()
        assert page.problems == []


def test_search_finds_the_fields_words_in_the_glossary(browser, site):
    with visit(browser, site, "search.html?q=basic+reproduction+number") as page:
        page.locator("#search-results a[href*='glossary']").first.wait_for()
        assert page.problems == []


def test_the_ledger_is_filtered_by_grade_and_by_words_and_a_finding_opens_its_entries(browser, site, html):
    entries = [entry for path in html.parent.glob("figures/*/ledger.json") for entry in json.loads(path.read_bytes())]
    with visit(browser, site, "book/findings.html") as page:
        shown = page.locator(".ledger tbody:visible")
        page.select_option(".ledger-filter select", "slip")
        assert shown.count() == sum(entry.get("grade") == "slip" for entry in entries) > 0
        page.fill(".ledger-filter input", "12.6765")
        assert shown.count() == 1 and "Example 5.6" in shown.inner_text()
        link = page.locator("#steps-that-need-repair li a").first
        link.click()
        page.locator(f"{link.get_attribute('href')} tbody").first.wait_for()
        assert page.problems == []


def brightness(element):
    return np.asarray(Image.open(io.BytesIO(element.screenshot())).convert("L"))


@pytest.mark.parametrize("name", ["book/gallery", "notebooks/chaihao2023"])
def test_figures_are_dimmed_but_not_inverted_in_the_dark_theme(browser, site, name):
    with visit(browser, site, f"{name}.html", color_scheme="dark") as page:
        page.evaluate("async () => { await window.MathJax?.startup?.promise }")
        assert brightness(page.locator("article h1")).mean() < 100
        images = page.locator("article img")
        assert len(set(images.evaluate_all("images => images.map(image => getComputedStyle(image).filter)"))) == 1
        pixels = brightness(images.first)
        assert 180 < np.percentile(pixels, 75) < 220, "the figure's ground glares, or is lost"
        assert pixels.min() < 80, "the figure has lost its ink"
