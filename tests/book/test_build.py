"""The real Makefile and configuration, on a book of one small notebook."""

import json
import re
import shutil
import subprocess
import sys

import nbformat
import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect

from tests.book.tree import ROOT, activated

pytestmark = pytest.mark.site


@pytest.fixture
def book(tmp_path):
    for name in ("Makefile", "_config.yml"):
        shutil.copy(ROOT / name, tmp_path)
    shutil.copytree(ROOT / "book", tmp_path / "book", ignore=shutil.ignore_patterns("results"))
    shutil.copytree(ROOT / "playground", tmp_path / "playground")
    (tmp_path / "_toc.yml").write_text("root: index\n")
    return tmp_path


def write_page(book, code, prose=""):
    cells = [nbformat.v4.new_markdown_cell(f"# Title\n{prose}"), nbformat.v4.new_code_cell(code)]
    metadata = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=metadata), book / "index.ipynb")


def builds(book, *variables):
    command = ["make", "--assume-old=warm", "pages", f"VENV={sys.prefix}", *variables]
    return subprocess.run(command, cwd=book, env=activated()).returncode == 0


def outside_buttons(book):
    page = BeautifulSoup((book / "_build/html/index.html").read_bytes(), "html.parser")
    return {link["href"] for link in page.select(".article-header-buttons a[href^=http]")}


def test_a_change_in_the_library_is_seen_and_a_failing_cell_fails_every_build(book):
    is_private = "assert get_ipython().kernel.parent.transport == 'ipc'"
    write_page(book, f"import library\n{is_private}")
    (book / "library.py").write_text("")
    assert builds(book)
    (book / "library.py").write_text("1 / 0")
    assert not builds(book)
    assert not builds(book)


def test_a_failing_cell_fails_a_build_that_reads_in_parallel(book):
    write_page(book, "1 / 0")
    pages = [book / f"page{number}.md" for number in range(6)]  # Sphinx reads fewer one by one
    for page in pages:
        page.write_text("# Title\n")
    entries = "".join(f"  - file: {page.stem}\n" for page in pages)
    (book / "_toc.yml").write_text(f"format: jb-book\nroot: index\nchapters:\n{entries}")
    assert not builds(book)
    write_page(book, "1 / 1")
    assert builds(book)


def test_a_dead_link_fails_the_build(book):
    write_page(book, "pass", "[gone](gone.md)")
    assert not builds(book)


def test_the_front_page_shows_a_reader_s_record_and_says_whose_it_is(book):
    front = nbformat.read(ROOT / "index.ipynb", 4)
    for cell in front.cells:  # the other pages are not here to link to
        cell.source = re.sub(r"\[([^]]+)\]\(([^)]+\.(ipynb|md)[^)]*|\{\w+\})\)", r"\1", cell.source)
    nbformat.write(front, book / "index.ipynb")
    assert not builds(book, "RECORD=my runs")
    (book / "my runs").mkdir()
    rows = [
        "instance,class,ratio,p,method,seed,status,cost,bound",
        "a,pc,0.5,2,exact,0,optimal,8,8",
    ]
    (book / "my runs/runs.csv").write_text("\n".join([*rows, "a,pc,0.5,2,brkga,0,feasible,10,"]))
    assert builds(book, "RECORD=my runs", "BY=<b>A $(B) `C`")
    page = BeautifulSoup((book / "_build/html/index.html").read_bytes(), "html.parser")
    text = " ".join(page.article.text.split())
    assert "the runs of <b>A $(B) `C`, from the folder my runs" in text
    assert "25.00 % on average" in text


def test_without_npm_the_playground_draws_and_says_what_it_lacks(book, page, faults):
    shutil.rmtree(book / "playground/node_modules", ignore_errors=True)
    (book / "bin").mkdir()
    (book / "bin/rm").symlink_to(shutil.which("rm"))  # all that make finds, beside Python
    write_page(book, "pass")
    (book / "_toc.yml").write_text("root: index\nentries:\n  - file: book/playground\n")
    prose = (book / "book/playground.md").read_text("utf-8")
    (book / "book/playground.md").write_text(prose.partition("\n## ")[0], "utf-8")  # no links
    assert builds(book, f"PATH={book / 'bin'}:{sys.prefix}/bin")
    page.goto((book / "_build/html/book/playground.html").as_uri())
    expect(page.locator("[data-name=missing]")).to_be_visible()
    page.get_by_role("button", name="A, candidate").click()
    page.get_by_role("button", name="Find the optimum").click()
    expect(page.locator("[data-name=verdict]")).to_contain_text("no facility serves")
    expect(page.locator("[data-name=progress]")).to_contain_text("Install npm")
    assert faults == []


def test_only_chapters_get_colab_s_install_cell(book):
    write_page(book, "pass")
    shutil.copytree(ROOT / "notebooks", book / "notebooks")
    give_address(book, "https://github.com/owner/fork")
    without = {
        p.stem for p in book.glob("notebooks/*.ipynb") if "google.colab" not in p.read_text("utf-8")
    }
    assert without == {"batch", "report"}


def give_address(book, url):
    tool = [sys.executable, "book/_tools/address.py", url, "launch"]
    subprocess.run(tool, cwd=book, check=True)


def test_without_an_address_there_is_no_button(book):
    write_page(book, "pass")
    give_address(book, "")
    assert builds(book)
    assert outside_buttons(book) == set()


def test_the_address_gives_the_buttons_and_colabs_install_cell(book):
    write_page(book, "pass")
    give_address(book, "https://github.com/first/pctli")
    give_address(book, "https://github.com/owner/fork")
    assert builds(book)
    assert outside_buttons(book) == {
        "https://github.com/owner/fork",
        "https://mybinder.org/v2/gh/owner/fork/launch?urlpath=lab/tree/index.ipynb",
        "https://colab.research.google.com/github/owner/fork/blob/launch/index.ipynb",
    }
    _, install, _ = json.loads((book / "index.ipynb").read_text())["cells"]
    assert "@ git+https://github.com/owner/fork@launch" in "".join(install["source"])
    assert "google.colab" not in (book / "_build/html/index.html").read_text(encoding="utf-8")
