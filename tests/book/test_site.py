import re
import zipfile
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect

import pctli
from tests.book.tree import PAGES, ROOT

pytestmark = pytest.mark.site

# What sticks out to the right, bar the contents of boxes that scroll by themselves.
OVERFLOWING = """() => {
  const scrolls = (box) => box.matches('article') ? false :
    ['auto', 'scroll'].includes(getComputedStyle(box).overflowX) || scrolls(box.parentElement);
  return [...document.querySelectorAll('article *:not(mjx-assistive-mml *)')]
    .filter(box => box.getBoundingClientRect().right > innerWidth + 1)
    .filter(box => !scrolls(box.parentElement))
    .map(box => box.outerHTML.slice(0, 100));
}"""
# Formulas that are not whole in view, tables that neither fit nor say that they scroll,
# and on a wide screen any code that is cut.
CUT = """async () => {
  document.querySelectorAll('article details').forEach(box => box.open = true);
  for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame);
  const within = (part, box) => {
    const inner = part.getBoundingClientRect(), outer = box.getBoundingClientRect();
    return inner.left >= outer.left - 1 && inner.right <= Math.min(outer.right, innerWidth) + 1;
  };
  const all = (selector) => [...document.querySelectorAll(selector)];
  const formulas = all('div.math').filter(box =>
    [...box.querySelectorAll('mjx-c')].some(sign => !within(sign, box)));
  const tables = all('article table').filter(table => {
    const box = table.closest('.table-box'), start = table.getBoundingClientRect().left;
    const scrolls = !box.previousSibling.hidden && start >= box.getBoundingClientRect().left - 1;
    return !within(box, document.body) || !(within(table, box) || scrolls);
  });
  const code = all(innerWidth > 1000 ? 'article pre' : 'none')
    .filter(box => box.scrollWidth > box.clientWidth + 1);
  return [...formulas, ...tables, ...code].map(box => box.textContent.trim().slice(0, 60));
}"""
# Figures whose text, of 10 points at 110 dots an inch, is shown at under 7.5 pixels.
SMALL_PRINT = """() => [...document.querySelectorAll('article figure img[src$=".png"]')]
  .filter(picture => 10 / 72 * 110 * picture.width / picture.naturalWidth < 7.5)
  .map(picture => picture.closest('figure').id)"""
LINES = """cells => cells.map(cell => {
  const text = document.createRange();
  text.selectNodeContents(cell);
  const line = parseFloat(getComputedStyle(cell).lineHeight);
  return Math.round(text.getBoundingClientRect().height / line);
})"""
# The sidebars slide for a while after a change of width, and the text is laid out again meanwhile.
SETTLED = """async () => {
  do {
    await Promise.allSettled(document.getAnimations().map(one => one.finished));
    for (const _ of [1, 2, 3]) await new Promise(requestAnimationFrame);
  } while (document.getAnimations().some(one => one.playState === 'running'));
}"""
PROSE = """() => {
  const article = document.querySelector('article').cloneNode(true);
  const notProse = 'pre, code, .math, style, .dataframe, dl.py';
  article.querySelectorAll(notProse).forEach(box => box.remove());
  return article.textContent;
}"""


def visit(page, address):
    page.goto(address)
    if page.locator(".math").count():
        page.wait_for_function("window.MathJax?.startup?.promise !== undefined")
        page.evaluate("MathJax.startup.promise")
    page.evaluate("document.fonts.ready")


@pytest.mark.parametrize("name", PAGES)
def test_a_page_loads_whole_from_its_own_host_and_fits_a_phone(page, faults, site, name):
    page.set_viewport_size({"width": 360, "height": 700})
    visit(page, f"{site}/{name}.html")
    assert page.locator("article h1").count() == 1
    assert page.locator(".math:not(:has(mjx-container))").all_inner_texts() == []
    assert page.locator("mjx-merror").all_inner_texts() == []
    assert not re.findall(r"\$|\{(?:cite|eq|ref)\b|:::|\*\*|\bnan\b", page.evaluate(PROSE))
    for width in (360, 390, 1280):
        page.set_viewport_size({"width": width, "height": 700})
        page.evaluate(SETTLED)
        assert page.evaluate(CUT) == [], width
        assert page.evaluate(OVERFLOWING) == [], width
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        assert page.evaluate(SMALL_PRINT) == [], width
    full_size = "a:is([href$='.png'], [href$='.svg'])"
    assert page.locator(f"article figure img:not({full_size} > img)").count() == 0
    assert faults == []


@pytest.mark.parametrize("name", PAGES)
def test_every_picture_has_a_caption_and_alt_text(site_folder, name):
    page = BeautifulSoup((site_folder / f"{name}.html").read_bytes(), "html.parser")
    for picture in page.select("article img"):
        assert " " in picture["alt"], picture["src"]  # Sphinx falls back on the file's name
        assert picture.find_parent("figure").figcaption.text.strip()


def test_every_internal_link_and_anchor_resolves(site_folder):
    paths = [(site_folder / f"{name}.html").resolve() for name in PAGES]
    pages = {path: BeautifulSoup(path.read_bytes(), "html.parser") for path in paths}
    anchors = {path: {tag["id"] for tag in page.select("[id]")} for path, page in pages.items()}
    dead, followed = [], 0
    for path, page in pages.items():
        for link in page.select("a[href]"):
            url = urlsplit(link["href"])
            if url.scheme:
                continue
            followed += 1
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            anchor = unquote(url.fragment)
            if not target.is_file() or (anchor and anchor not in anchors.get(target, ())):
                dead.append((path.name, link["href"]))
    assert followed > len(PAGES) ** 2 / 2
    assert dead == []


def test_table_1_fits_unbroken_and_each_row_leads_to_its_notebook(page, site):
    page.set_viewport_size({"width": 1280, "height": 800})
    visit(page, f"{site}/notebooks/replication.html")
    tables = page.locator("#table-1 table.table:visible")
    expect(tables).to_have_count(3)
    assert set(tables.locator("td").evaluate_all(LINES)) == {1}
    assert not page.locator("#table-1 .scroll-hint:visible").count()
    assert not page.locator("#table-2 .scroll-hint:visible").count()
    expect(tables.first.locator("tbody tr").first).to_contain_text("(91.5)")  # the paper's seconds
    expect(tables.locator("tbody a[href*='table-row.html?family=']")).to_have_count(54)
    tables.first.get_by_role("link", name="fp_11, 39").click()
    command = page.locator("#run-it .highlight-bash")
    expect(command).to_contain_text(re.compile(r"fetch fp_11\s.*family fp_11 -p share 30\s"))
    expect(page.locator("#run-it")).to_contain_text("those of one row: gap-b at p = 10")


@pytest.mark.parametrize(
    ("name", "section"), [("replication", "table-1"), ("table-row", "side-by-side")]
)
def test_on_a_phone_a_scrolled_table_keeps_its_row_names(page, site, name, section):
    page.set_viewport_size({"width": 360, "height": 700})
    visit(page, f"{site}/notebooks/{name}.html")
    cells = page.locator(f"#{section} tbody tr").first.locator("th, td")
    cells.first.scroll_into_view_if_needed()
    expect(cells.last).not_to_be_in_viewport()
    cells.first.hover()
    page.mouse.wheel(2000, 0)
    expect(cells.last).to_be_in_viewport(ratio=0.9)
    expect(cells.first).to_be_in_viewport(ratio=0.9)


def test_the_front_page_links_to_an_article_of_six_to_eight_pages(page, site):
    visit(page, f"{site}/index.html")
    address = page.get_by_role("link", name="our article").evaluate("link => link.href")
    assert address == f"{site}/article.pdf"
    pages = re.findall(rb"/Type ?/Page\b", page.request.get(address).body())
    assert 6 <= len(pages) <= 8


def test_the_references_download_as_one_file(page, site):
    visit(page, f"{site}/book/bibliography.html")
    with page.expect_download() as started:
        page.get_by_role("link", name="one BibTeX file").click()
    assert started.value.path().read_bytes() == (ROOT / "book/references.bib").read_bytes()


@pytest.mark.parametrize(
    ("query", "first"),
    [
        ("Lagrangian", "notebooks/lagrangian.html"),
        ("Relax-and-Fix", "notebooks/relax-and-fix.html"),
        ("2.5", "notebooks/integer-program.html#the-trenches-form-a-tree"),
        ("Table 1", "notebooks/replication.html#table-1"),
    ],
)
def test_the_one_search_box_finds_the_right_page_first_and_quotes_prose(page, site, query, first):
    visit(page, f"{site}/index.html")
    button = page.locator(".search-button__button:visible")
    expect(button).to_have_count(1)
    button.click()
    page.keyboard.type(query)
    page.keyboard.press("Enter")
    page.wait_for_url("**/search.html*")
    expect(page.locator(".search-summary")).to_contain_text("Search finished")
    page.wait_for_load_state("networkidle")
    assert page.locator("#search-results a").first.get_attribute("href") == first
    snippets = page.locator("#search-results .context").all_inner_texts()
    assert len(snippets) > 3
    assert not re.findall(r"\\[([]|\\sum|[_^]\{|\bimport \w|\bdef \w|Show the", " ".join(snippets))


def test_a_citation_lands_on_its_work(page, site):
    visit(page, f"{site}/notebooks/brkga.html")
    page.get_by_role("link", name="Toso and Resende 2015").click()
    expect(page.locator("section:target")).to_contain_text("biased random-key")
    expect(page.locator("section:target")).not_to_contain_text("Beasley")


def test_on_a_phone_the_drawers_open_at_this_chapter_and_close_on_a_section(browser, site):
    with browser.new_context(viewport={"width": 360, "height": 640}, has_touch=True) as context:
        page = context.new_page()
        visit(page, f"{site}/book/manual/sweeps.html")
        page.locator(".secondary-toggle:visible").tap()
        page.locator("dialog[open]").get_by_role("link", name="Clusters").tap()
        expect(page.locator("dialog[open]")).to_have_count(0)
        expect(page.get_by_role("heading", name="Clusters", exact=True)).to_be_in_viewport()
        page.locator(".primary-toggle:visible").tap()
        expect(page.locator("dialog[open] a.current")).to_be_in_viewport()


@pytest.mark.parametrize("from_disk", [False, True])
def test_a_notebook_downloads_as_itself(page, site, site_folder, from_disk):
    page.goto(f"{site_folder.resolve().as_uri() if from_disk else site}/notebooks/problem.html")
    page.locator(".dropdown-download-buttons > button").hover()
    with page.expect_download() as started:
        page.locator(".btn-download-source-button").click()
    assert started.value.suggested_filename == "problem.ipynb"
    assert started.value.path().read_bytes() == (ROOT / "notebooks/problem.ipynb").read_bytes()


def test_the_teachers_page_hands_out_the_students_notebooks(page, site):
    visit(page, f"{site}/notebooks/teaching.html")
    with page.expect_download() as started:
        page.get_by_role("link", name="the students’ notebooks").click()
    chapter = zipfile.ZipFile(started.value.path()).read("students/notebooks/problem.ipynb")
    assert b"def plan_cost" in chapter and b"Solution" not in chapter


def test_the_sliders_change_the_optimal_network_and_its_cost(page, faults, site):
    page.set_viewport_size({"width": 1280, "height": 800})
    visit(page, f"{site}/notebooks/explorer.html")
    form = page.locator("form.sliders").first
    frame = form.locator(".frame:visible")

    def costs_in(text):
        figures = re.findall(r"(cost|opening|trench|cable) ([\d,]+)", text)
        return {name: int(number.replace(",", "")) for name, number in figures}

    for costs in map(costs_in, form.locator(".frame").all_text_contents()):
        assert costs["cost"] == costs["opening"] + costs["trench"] + costs["cable"]

    def shown(price_key, p_key):
        form.get_by_label("cable price").press(price_key)
        form.get_by_label("p, at most").press(p_key)
        expect(frame.get_by_text("cable ")).to_be_in_viewport(ratio=1)
        return costs_in(frame.inner_text()), frame.locator("svg").inner_html()

    cheap, chains = shown("Home", "Home")
    dear, spokes = shown("End", "Home")
    shared, forest = shown("End", "End")
    assert cheap["cable"] < shared["cable"] < dear["cable"]
    assert cheap["trench"] < dear["trench"]
    assert shared["opening"] > dear["opening"]
    assert len({chains, spokes, forest}) == 3
    assert faults == []


def test_the_stepper_goes_through_relax_and_fix_round_by_round(page, faults, site):
    visit(page, f"{site}/notebooks/explorer.html")
    form = page.locator("form.sliders").last
    slider, frame = form.get_by_role("slider"), form.locator(".frame:visible")
    rounds = int(slider.get_attribute("max")) + 1
    assert rounds > 2
    assert "fractional" in frame.inner_text()
    for number in range(1, rounds + 1):
        expect(frame).to_contain_text(f"Round {number}:")
        slider.press("ArrowRight")
    expect(frame).to_contain_text("integral")
    assert faults == []


def test_on_a_phone_a_report_shows_the_gaps_that_decide_its_ranks(page, tmp_path):
    grid = {"generate": {"families": "gap-a", "size": 40}, "methods": "lagrangian"}
    pctli.sweep(grid | {"deflection": [0.5, 0.9], "plan_every": [5, 10]}, tmp_path / "sweep")
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(pctli.report(tmp_path / "sweep", tmp_path / "report").as_uri())
    boxes = [one.bounding_box() for one in page.locator("th", has_text="mean gap").all()]
    assert len(boxes) == 2 and all(box["x"] + box["width"] <= 360 - 16 for box in boxes)
