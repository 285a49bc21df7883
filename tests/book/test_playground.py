"""The playground in Chromium, by real keys and taps, against the library."""

import base64
import json
import re
from functools import reduce

import numpy as np
import pytest
from playwright.sync_api import expect
from typer.testing import CliRunner

import pctli
from pctli.cli.app import app

pytestmark = pytest.mark.site

PHONE = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "is_mobile": True}
PATIENT = {"timeout": 60_000}


class Playground:
    """The page, as a reader handles it."""

    def __init__(self, page, address):
        self.page, self.address = page, address
        page.goto(address)
        self.points = page.locator(".editor .point")

    def part(self, name):
        return self.page.locator(f"#playground [data-name={name}]")

    def press(self, label):
        self.page.get_by_role("button", name=label).tap()

    def tap(self, tool, *points):
        self.page.get_by_role("radio", name=tool).tap()
        self.part("editor").evaluate("box => box.scrollIntoView({block: 'center'})")
        self.part("editor").hover(trial=True)  # waits until the scrolling has ended
        centres = self.points.evaluate_all(
            "all => all.map(one => one.getBoundingClientRect()).map(b => [b.x + 16, b.y + 16])"
        )
        for point in points:
            self.page.touchscreen.tap(*centres[point])

    def type(self, label, text):
        self.page.get_by_label(label, exact=True).tap()
        self.page.keyboard.press("Control+a")
        self.page.keyboard.press("Delete")
        self.page.keyboard.type(text + "\n")

    def load(self, fragment):
        self.page.goto(f"{self.address}#network={fragment}")

    def download(self, label, path):
        with self.page.expect_download() as started:
            self.press(label)
        started.value.save_as(path)
        return path

    def optimum(self):
        self.press("Find the optimum")
        expect(self.part("comparison")).to_be_visible(**PATIENT)
        return number(self.page.locator("[data-part=total]").last.inner_text())

    def names(self):
        return [text.split(" (")[0] for text in self.points.all_text_contents()]


def number(text):
    return float(re.search(r"\d[\d,]*(\.\d+)?", text)[0].replace(",", ""))


def fragment(rows, links=None, p=1, price=1, facilities=(), trenches=()):
    """Write an address as the first version did, which must go on opening."""
    text = json.dumps([rows, links, p, price, facilities, trenches])
    letters = base64.urlsafe_b64encode(text.encode()).decode().rstrip("=")
    return f"1.{letters}.{reduce(lambda sum, one: (257 * sum + ord(one)) % 1000003, letters, 0)}"


def spread(rng, count):
    """Rows of points a finger apart, of which the first and about a third are candidates."""
    cells = rng.permutation([(x, y) for x in range(7) for y in range(6)])[:count]
    places = cells * (1.6, 1.5) + rng.uniform(0, 0.3, (count, 2))
    costs = rng.integers(0, 1200, count) / 100
    return [
        [f"n{at}", x, y, costs[at] if at == 0 or rng.random() < 0.35 else None]
        for at, (x, y) in enumerate(places.round(1).tolist())
    ]


@pytest.fixture
def play(browser, site, faults):
    with browser.new_context(**PHONE, reduced_motion="reduce") as context:
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", lambda line: line.type == "error" and faults.append(line.text))
        yield Playground(page, f"{site}/book/playground.html")
    assert faults == []


@pytest.mark.parametrize("first", [0, 15])
def test_on_30_networks_the_optimum_is_exact_s_and_a_drawn_plan_costs_what_check_says(
    play, first, tmp_path
):
    for seed in range(first, first + 15):
        rng = np.random.default_rng(seed)
        count = 30 if seed % 10 == 9 else int(rng.integers(2, 15))
        rows, p = spread(rng, count), int(rng.integers(1, 4))
        opened = [at for at, row in enumerate(rows) if row[3] is not None][:p]
        trenches = [(int(rng.integers(at)), at) for at in range(count) if at not in opened]
        extra = {tuple(sorted(rng.choice(count, 2, replace=False).tolist())) for _ in rows}
        links = sorted({*trenches, *extra}) if seed % 3 == 1 else None
        play.load(fragment(rows, links, p, [0, 0.05, 0.37, 1, 2.5][seed % 5]))
        expect(play.part("comparison")).to_be_hidden()
        play.tap("Open", *opened)
        play.tap("Dig", *np.ravel(trenches))

        network = play.download("Download the network", tmp_path / "network.json")
        plan = play.download("Download your plan", tmp_path / "plan.json")
        assert set(pctli.read_plan(plan).trenches) == {(f"n{a}", f"n{b}") for a, b in trenches}
        checked = CliRunner().invoke(app, ["check", str(network), str(plan), "--json"])
        shown = number(play.part("verdict").inner_text())
        assert shown == pytest.approx(json.loads(checked.stdout)["cost"], abs=1e-6), seed
        best = pctli.solve(pctli.read(network), "exact")
        assert (best.status, best.cost) == ("optimal", pytest.approx(play.optimum())), seed


def test_from_disk_the_hamlet_is_the_book_s_and_the_two_plans_stand_side_by_side(play, site_folder):
    play.page.goto((site_folder / "index.html").resolve().as_uri())
    play.page.locator("article").get_by_role("link", name="playground").first.tap()
    play.tap("Open", 0)
    play.tap("Dig", 0, 1, 1, 2, 2, 3, 2, 4)
    expect(play.part("verdict")).to_contain_text("49: opening 0 + trench 15.5 + cable 33.5")
    assert play.optimum() == 18 + 23  # A to B, C and D, and C to E
    expect(play.part("comparison")).to_contain_text("Your plan costs 8 (20 %) more")
    yours, best = (side.bounding_box() for side in play.page.locator(".side").all())
    assert yours["y"] == best["y"] and yours["x"] + yours["width"] < best["x"] < 360 - best["width"]
    play.tap("Dig", 1, 2, 2, 3, 0, 2, 0, 3)
    expect(play.part("comparison")).to_contain_text("Your plan is optimal")
    play.press("Copy the address")
    play.page.reload()
    expect(play.part("verdict")).to_contain_text("Your plan costs 41")


def test_each_kind_of_fault_is_named(play):
    for tool, points, fault in [
        ("Open", [], "no facility is open"),
        ("Open", [0], "no facility serves B, C, D, E"),
        ("Dig", [1, 3], "one may not dig between B and D"),
        ("Dig", [1, 3, 0, 1, 1, 2, 2, 0], "the trench between B and C closes a cycle"),
        ("Open", [2], "C is open, but is no candidate"),
        ("Candidate", [2], "2 facilities are open, but p is 1"),
    ]:
        play.tap(tool, *points)
        expect(play.part("verdict")).to_have_text(f"No plan yet: {fault}.")
    play.type("p, at most", "2")
    expect(play.part("verdict")).to_contain_text("trenches join the facilities A and C")
    expect(play.part("savePlan")).to_be_disabled()


def test_a_network_without_a_plan_says_why(play):
    play.tap("Link", 2, 4)
    play.press("Find the optimum")
    expect(play.part("progress")).to_contain_text("This network has no plan", **PATIENT)
    play.tap("Delete", 0)
    play.press("Step through")
    expect(play.part("progress")).to_have_text("Mark a candidate first.")


def test_a_finger_adds_drags_and_deletes_points(play, tmp_path):
    play.tap("Add, move")
    box = play.part("editor").locator("svg").bounding_box()

    def at(x, y):
        return {"x": box["x"] + box["width"] * x / 10, "y": box["y"] + box["height"] * (1 - y / 8)}

    play.page.touchscreen.tap(**at(9, 1))
    finger, top = play.page.context.new_cdp_session(play.page), play.page.evaluate("scrollY")
    way = [("Start", [at(9, 4.5)]), ("Move", [at(8, 6)]), ("Move", [at(7, 7)]), ("End", [])]
    for kind, places in way:
        finger.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": places})
    assert play.page.evaluate("scrollY") == top
    expect(play.points.nth(4)).to_be_focused()
    play.type("Opening cost", "2,5")
    play.type("Cable price", "0.25")
    play.tap("Delete", 1)
    network = pctli.read(play.download("Download the network", tmp_path / "network.json"))
    assert list(network.ids) == list("ACDEF")
    assert network.coordinates[-2:] == pytest.approx(np.array([(7, 7), (9, 1)]), abs=0.11)
    assert network.opening[3] == 2.5 and network.cable == pytest.approx(network.trench / 4)
    for _ in range(5):
        play.press("Undo")
    assert play.names() == list("ABCDE")


def test_the_keyboard_alone_edits_draws_and_solves_in_the_dark(page, faults, site):
    page.emulate_media(color_scheme="dark")
    play = Playground(page, f"{site}/book/playground.html")

    def press(label, *keys, by="Tab"):
        """Tab on to the control whose name starts so, and press keys on it."""
        name = (
            "(one => one.ariaLabel ?? (one.labels?.[0] ?? one).innerText)(document.activeElement)"
        )
        for _ in range(150):
            page.keyboard.press(by)
            if page.evaluate(name).startswith(label):
                return [page.keyboard.press(key) for key in keys]
        pytest.fail(f"{label} cannot be reached")

    press("A, candidate", "Enter")
    press("D, client", "Delete", "Delete")  # the focus goes on to E
    press("Open", "ArrowRight", by="Shift+Tab")
    press("A, candidate", "Space", "Tab", "Space", "Space", "Escape", "Space", "Tab", "Space")
    expect(play.part("verdict")).to_contain_text("costs 18:")  # 4 + 3, and cables of 4 and 7
    for key in ("Shift+ArrowUp", "ArrowUp"):
        page.keyboard.press(key)
    expect(play.part("verdict")).to_contain_text("costs 20.2:")
    press("Cable price", "Backspace", "0", "Enter")
    press("Find the optimum", "Enter")
    expect(play.part("comparison")).to_contain_text("Your plan is optimal", **PATIENT)
    press("Add a point", "Enter", by="Shift+Tab")
    expect(play.points.nth(3)).to_be_focused()
    expect(play.part("comparison")).to_be_hidden()
    expect(play.points.first).to_have_css("color", "rgb(206, 214, 221)")
    assert faults == []


def test_relax_and_fix_makes_the_library_s_rounds(play, tmp_path):
    play.press("A fractional LP")
    network = pctli.read(play.download("Download the network", tmp_path / "network.json"))
    result = pctli.solve(network, "relax-and-fix")
    rounds, story = result.details["rounds"], play.part("rounds").get_by_role("status")
    assert len(rounds) > 2
    play.press("Step through")
    fixed = []
    for at, one in enumerate(rounds, 1):
        expect(story).to_contain_text(f"Round {at} of {len(rounds)}.", **PATIENT)
        named = ", ".join(f"{a} → {b}" if a else f"{b} open" for a, b in fixed)
        expect(story).to_contain_text(f"Fixed: {named or 'nothing'}.")
        expect(story).to_contain_text(f"its value is {one['value']:.6g}.")
        split = {frozenset((a, b)) for a, b, x in one["support"] if a and x < 1}
        expect(play.part("rounds").locator("line.dashed")).to_have_count(len(split))
        expect(play.part("rounds").locator(".fixed")).to_have_count(len(fixed))
        fixed += one["fixed"]
        if at < len(rounds):
            play.press("Next round")
    expect(story).to_contain_text(f"first LP's {rounds[0]['value']:.6g}.")
    expect(story).to_contain_text(f"The best plan costs {result.cost:.6g},")
    assert play.optimum() == pytest.approx(pctli.solve(network, "exact").cost)
    expect(play.part("comparison")).to_contain_text("HiGHS solved the integer program")


def test_a_solve_leaves_the_page_alive_and_can_be_cancelled(play, site_folder):
    rows = [[f"n{at}", at % 8, at // 8, 1 if at == 0 else None] for at in range(40)]
    play.load(fragment(rows))
    # So that this holds on any machine, the worker never finishes a network of that size.
    endless = "self.addEventListener('message', ({data}) => { while (data.arcs > 1000); });"
    script = (site_folder / "_static/highs.js").read_text("utf-8") + f'HIGHS_WORKER += "{endless}"'
    play.page.route("**/highs.js", lambda route: route.fulfill(body=script))
    with play.page.expect_worker() as started:
        play.press("Find the optimum")
    play.tap("Open", 0)
    expect(play.part("verdict")).to_contain_text("no facility serves")
    expect(play.part("progress")).to_have_text("Solving…")
    with started.value.expect_event("close"):
        play.press("Cancel")
    expect(play.part("progress")).to_have_text("The solve was cancelled.")
    play.press("Add a point")
    expect(play.part("message")).to_contain_text("at most 40 points")
    play.press("Find the optimum")
    play.press("hamlet")
    expect(play.part("progress")).to_contain_text("The network changed")
    assert play.optimum() == 41


def test_a_refused_value_changes_nothing(play):
    play.tap("Open", 0)
    for label, text, cause in [
        ("p, at most", "0", "whole number from 1 to 40"),
        ("p, at most", "1.5", "whole number from 1 to 40"),
        ("Cable price", "-1", "number from 0 to 100"),
        ("Cable price", "", "number from 0 to 100"),
        ("Opening cost", "1,250", "at most 2 decimals"),
        ("Name", "B", "Another point is called B"),
        ("Name", " ", "1 to 24 characters"),
    ]:
        before = play.page.get_by_label(label, exact=True).input_value()
        play.type(label, text)
        expect(play.part("message")).to_contain_text(cause)
        play.page.keyboard.press("Tab")
        expect(play.page.get_by_label(label, exact=True)).to_have_value(before)


@pytest.mark.parametrize("press", ["tap", "click"])
def test_the_first_press_after_a_corrected_value_counts(play, press):
    play.type("Cable price", "-1")
    expect(play.part("message")).not_to_be_empty()
    play.page.keyboard.press("Control+a")
    play.page.keyboard.type("0")  # and no Enter, so the message goes only as the field is left
    getattr(play.page.get_by_role("button", name="Find the optimum"), press)()
    expect(play.page.locator("[data-part=total]").last).to_have_text("15.5", **PATIENT)


def test_a_long_name_at_the_edge_stays_on_the_board(play):
    play.load(fragment([["A long name on the left", 0, 8, 100], ["W" * 24, 10, 0, 100000]]))
    expect(play.points).to_have_count(2)
    board = play.part("editor").bounding_box()
    for name in (one.bounding_box() for one in play.points.locator("span").all()):
        assert board["x"] <= name["x"] <= board["x"] + board["width"] - name["width"]
        assert board["y"] <= name["y"]


def test_names_stay_text_through_the_address_and_the_file(play, tmp_path):
    names = ["<img src=x onerror=a()>", r'\(x\) "$é$" 𝔸 #&%']
    for at, name in enumerate(names):
        play.tap("Add, move", at)
        play.type("Name", name)
    play.page.wait_for_url("**#network=*")
    play.press("Copy the address")
    play.page.reload()
    play.optimum()
    play.press("Step through")
    expect(play.part("rounds")).to_be_visible()
    assert play.names()[:2] == names and not play.page.locator("#playground img").count()
    network = pctli.read(play.download("Download the network", tmp_path / "network.json"))
    assert list(network.ids[:2]) == names


def test_a_damaged_address_gets_a_message_and_leaves_the_network(play):
    rows = [["a", 1, 1, 2], ["b", 2, 2, None]]
    whole = fragment(rows)
    for damaged, cause in {
        "": "cut short",
        whole[:-9]: "cut short",
        whole[:9] + whole[9].swapcase() + whole[10:]: "altered",
        fragment([[f"n{at}", 0, 0, 1] for at in range(41)]): "at most 40 points",
        fragment([["a", 1, 1, "2"]]): "An opening cost must be",
        fragment([["a", 11, 1, 2]]): "x must be",
        fragment([[7, 1, 1, 2]]): "altered",
        fragment(rows, links=[[0, 2]]): "does not join two points",
        fragment(rows, facilities=[5]): "altered",
        fragment(rows, trenches=[[0, 1], [0, 1]]): "repeated",
    }.items():
        play.load(damaged)
        expect(play.part("message")).to_contain_text(cause)
        assert play.names() == list("ABCDE")
        play.press("hamlet")
        expect(play.part("message")).to_be_empty()
    play.load(whole[:-9])
    play.page.reload()
    expect(play.part("message")).to_be_in_viewport()
    play.load(whole)
    expect(play.points).to_have_count(2)
