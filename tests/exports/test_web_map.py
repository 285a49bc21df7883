import io
import shutil

import numpy as np
import pytest
from PIL import Image, ImageColor
from playwright.sync_api import sync_playwright
from pytest import approx

import pctli
from pctli.plots.changes import STYLES
from tests.geo.drawing import depot, homes, tee
from tests.truth import seven_nodes

CHROMIUM = shutil.which("chromium")
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on the PATH")
MARKUP = "</script></title><script>window.ran = 1</script><img src=x onerror=window.ran=1>$box"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def show(browser, tmp_path):
    """Open a plan's map with every other request blocked, and fail on any request or error."""
    path, faults = tmp_path / "map.html", []
    page = browser.new_page(viewport={"width": 1000, "height": 600}, offline=True)
    page.route(lambda url: url != path.as_uri(), lambda route: route.abort())
    page.on("request", lambda request: request.url == path.as_uri() or faults.append(request.url))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: faults.append(message.text))

    def opened(instance):
        pctli.solve(instance, "mod-prim").save(path)
        page.goto(path.as_uri())
        return page

    yield opened
    page.close()
    assert faults == []


def box(page, kind="trenches"):
    return page.locator(f".{kind}").first.evaluate("path => path.getBoundingClientRect().toJSON()")


@pytest.mark.parametrize("instance", [pctli.from_streets(tee(), homes(), depot()), seven_nodes(1)])
def test_the_plan_shows_with_no_network(show, instance):
    picture = Image.open(io.BytesIO(show(instance).locator("#map").screenshot()))
    assert (np.array(picture.convert("RGB")) == (0x00, 0x72, 0xB2)).all(axis=2).sum() > 1000


def test_the_map_pans_and_zooms_and_its_scale_is_true(show):
    page = show(pctli.from_streets(tee().to_crs(3857), homes(), depot()))
    first = box(page, "clients")
    metres = float(page.locator("#scale").inner_text().removesuffix(" m"))
    pixels = page.locator("#scale").bounding_box()["width"]
    between_homes = np.hypot(first["width"], first["height"]) * metres / pixels
    assert between_homes == approx(np.hypot(60, 70), rel=0.01)
    page.mouse.move(300, 300)
    page.mouse.down()
    page.mouse.move(340, 270)
    page.mouse.up()
    moved = box(page, "clients")
    assert (moved["x"] - first["x"], moved["y"] - first["y"]) == approx((40, -30), abs=1)
    page.click("#in")
    assert box(page, "clients")["width"] == approx(2 * first["width"], rel=0.02)
    page.click("#all")
    assert box(page, "clients") == approx(first)


def test_names_stay_text(show):
    page = show(pctli.from_streets(tee(), homes(), depot(id=[MARKUP])).replace(name=MARKUP))
    facility = box(page, "facilities")
    page.mouse.move(facility["x"], facility["y"])
    assert page.locator("#details").inner_text().startswith(f"facility: {MARKUP}\nclients: 2")
    assert page.title() == page.locator("[data-facility]").inner_text() == MARKUP
    assert page.evaluate("window.ran") is None


@pytest.fixture
def phone(browser, tmp_path):
    instance = pctli.from_streets(tee(), homes(name=["Ash House", "Zoë's farm"]), depot())
    pctli.solve(instance, "mod-prim").save(tmp_path / "map.html")
    page = browser.new_page(viewport={"width": 390, "height": 800}, has_touch=True, is_mobile=True)
    page.goto((tmp_path / "map.html").as_uri())
    yield page
    page.close()


@pytest.mark.parametrize(("slip", "picks"), [(0, True), (6, True), (60, False)])
def test_a_tap_that_slips_still_picks_and_lights_the_way(phone, slip, picks):
    clients, screen = box(phone, "clients"), phone.context.new_cdp_session(phone)
    x, y = clients["right"], clients["bottom"]  # the house to the south-east
    for kind, touches in (("Start", [x]), ("Move", [x - slip]), ("End", [])):
        points = [{"x": touch, "y": y} for touch in touches]
        screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    assert ("Ash House" in phone.locator("#details").text_content()) == picks
    way = phone.locator("#way").evaluate("path => path.getBoundingClientRect().toJSON()")
    if picks:
        assert (way["left"], way["right"]) == approx((box(phone, "facilities")["x"], x), abs=1)
    else:
        assert way["width"] == 0


def test_a_client_is_found_by_name_and_by_keyboard(phone):
    phone.tap("#find")
    phone.keyboard.type("zoe'sx")
    phone.keyboard.press("Backspace")
    assert phone.input_value("#find") == "zoe's"
    phone.keyboard.press("Enter")
    assert "Zoë's farm" in phone.locator("#details").inner_text()
    phone.focus("#map")
    phone.keyboard.press("p")
    assert "Ash House" in phone.locator("#details").inner_text()
    phone.keyboard.press("Escape")
    assert phone.locator("#details").is_hidden()
    assert phone.evaluate("document.documentElement.scrollWidth") <= 390


def on_screen(page, kind, row, share=0.0):
    """Return the pixel of an item, or of a place along a straight trench."""
    return page.evaluate(
        """([kind, row, share]) => {
            const s = JSON.parse(document.getElementById("data").textContent)[kind].shapes[row];
            const [x, y] = [0, 1].map((i) => s[i] + share * (s[s.length - 2 + i] - s[i]));
            const toScreen = document.getElementById("map").getScreenCTM();
            const at = new DOMPoint(x, y).matrixTransform(toScreen);
            return [at.x, at.y];
        }""",
        [kind, row, share],
    )


@pytest.mark.parametrize("width", [360, 1280])
def test_a_tap_picks_what_is_under_the_finger_among_close_neighbours(browser, tmp_path, width):
    places = {"hub": (0, 0), "a": (35, 0), "b": (35, 90), "c": (1000, 400), "far": (500, 900)}
    instance = pctli.from_points(
        [*places.values(), (70, 0)],
        ids=[*places, "spare"],
        demand=[0, 1, 1, 1, 1, 0],
        opening=[0, *[np.inf] * 4, 9],
    ).replace(unserved_cost=[0, 1e9, 1e9, 1e9, 5, 0])
    plan = pctli.Plan(["hub"], [("hub", "a"), ("a", "b"), ("b", "c")])
    pctli.solve(instance, lambda run: plan).save(tmp_path / "map.html")
    page = browser.new_page(viewport={"width": width, "height": 700}, has_touch=True)
    page.goto((tmp_path / "map.html").as_uri())
    wanted = {
        ("facilities", 0): "facility: hub",
        **{("clients", row): f"client: {name}" for row, name in enumerate([*places][1:])},
        ("trenches", 1, 0.5): "from: a\nto: b",
        ("trenches", 2, 0.5): "from: b\nto: c",
        ("sites", 0): "unused site: spare",
    }
    for item, text in wanted.items():
        page.touchscreen.tap(*on_screen(page, *item))
        assert page.locator("#details").inner_text().startswith(text)
    summary = page.locator("aside table").first.inner_text()
    assert "clients served\t3 of 4\npenalties\t5.00" in summary
    page.close()


def test_closed_streets_and_the_credit_are_on_the_map(show):
    streets = tee(shut=["no", "yes"], osm_id=[1, 2])
    page = show(pctli.from_streets(streets, homes(), depot(), no_dig="shut"))
    assert box(page, "no-dig")["height"] > 100
    assert "closed to digging" in page.locator("#key").inner_text()
    assert "© OpenStreetMap contributors" in page.locator("#credit").inner_text()
    assert show(seven_nodes(1)).locator("#credit").inner_text() == ""


@pytest.fixture(params=[390, 1280])
def touch(browser, tmp_path, request):
    """Open the map of a result or of a difference on a touch screen."""
    page = browser.new_page(viewport={"width": request.param, "height": 800}, has_touch=True)

    def opened(drawn):
        drawn.save(tmp_path / "map.html")
        page.goto((tmp_path / "map.html").as_uri())
        return page

    yield opened
    page.close()


def crowd():
    """Two sites a kilometre apart, each amid 49 clients, some of which its square hides."""
    steps = np.arange(-12, 13, 4) + 0.5
    homes = [(site + x, y) for site in (0, 1000) for x in steps for y in steps]
    return pctli.from_points(
        [(0, 0), (1000, 0), (500, 600), *homes],
        ids=["west", "east", "farm", *(f"home {n}" for n in range(98))],
        demand=[0, 0, *[1] * 99],
        opening=[5, 9, *[np.inf] * 99],
    )


def fed(instance, west, east):
    """Return the instance with a plan in which each site feeds some clients directly."""
    stars = {name: clients for name, clients in (("west", west), ("east", east)) if clients}
    return instance, pctli.Plan(stars, [(site, one) for site in stars for one in stars[site]])


def told(page, x, y):
    page.touchscreen.tap(x, y)
    return page.locator("#details").inner_text()


def told_across(page, *item):
    """Return what taps tell all over a square, out to its corners."""
    x, y = on_screen(page, *item)
    return [told(page, x + right, y + down) for right in (-7, 0, 7) for down in (-7, 0, 7)]


def test_a_tap_on_a_square_never_picks_a_client_under_it(touch):
    page = touch(pctli.solve(crowd().replace(p=2), "mod-prim"))
    assert {text.split("\n")[0] for text in told_across(page, "facilities", 0)} == {
        "facility: west"
    }


def test_a_search_says_how_many_it_left_out(touch):
    page = touch(pctli.solve(crowd(), "mod-prim"))
    page.tap("#find")
    page.keyboard.type("home")
    assert page.locator("#found button").count() == 8
    assert page.locator("#found").inner_text().startswith("These 8 and 90 more match")
    page.keyboard.type(" 97")
    assert page.locator("#found").inner_text() == "home 97"


def test_a_tap_on_a_comparison_says_what_changed(touch):
    instance = crowd().replace(p=2)
    farm, *homes = instance.ids[2:]
    one, two = fed(instance, [farm, *homes], []), fed(instance, homes[:49], [farm, *homes[49:]])
    page = touch(pctli.compare(one, two))
    for text in told_across(page, "facilities", 1):
        assert text.startswith("facility: east\nchange: facility opened")
    assert "change" not in told(page, *on_screen(page, "facilities", 0))
    assert "change: moved from west to east" in told(page, *on_screen(page, "clients", 0))
    for x, change in ((750, "trench added"), (250, "trench dropped")):
        (left, low), (right, _) = (on_screen(page, "facilities", row) for row in (0, 1))
        high = on_screen(page, "clients", 0)[1]
        assert f"change: {change}" in told(page, left + (right - left) * x / 1000, (low + high) / 2)
    page = touch(pctli.compare(two, one))
    for text in told_across(page, "sites", 0):
        assert text.startswith("unused site: east\nchange: facility closed")
    x, y = map(round, on_screen(page, "sites", 0))
    page.keyboard.press("Escape")
    page.mouse.move(0, 0)
    square = Image.open(io.BytesIO(page.screenshot())).crop((x - 5, y - 5, x + 5, y + 5))
    assert square.convert("RGB").getcolors() == [(100, ImageColor.getrgb(STYLES["closed"][1]))]
