"""The page in headless Chromium."""

import shutil
from pathlib import Path

import pytest
from bag_tools import MARKUP, answer, cruise, marked_up
from playwright.sync_api import expect, sync_playwright

pytestmark = pytest.mark.browser
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    program = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    assert program, "install Chromium, as `make test-browser` does"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser):
    """Opens a report. The test fails on any console message, error, dialog or further request."""
    page, trouble, requests, opened = browser.new_page(), [], [], []
    for event in ("console", "pageerror", "dialog", "websocket"):
        page.on(event, lambda what: trouble.append(what))
    page.on("request", lambda request: requests.append(request.url))

    def open_report(report):
        opened.append(Path(report["report"]).as_uri())
        page.goto(opened[-1])
        return page

    yield open_report
    page.close()
    assert (trouble, requests) == ([], opened)


def test_a_mission_has_a_timeline_of_its_steps(flights, visit):
    page = visit(answer("report", flights("HOP").bag))
    expect(page.locator("#progress canvas")).to_be_visible()
    expect(page.locator("#parts")).to_contain_text("busy")
    expect(page.locator("#mission td").first).to_have_text("1. takeoff")


def picture(page):
    return page.locator("#scene").evaluate("canvas => canvas.toDataURL()")


@pytest.mark.parametrize(
    ("name", "start"), [("CALM", "0.00, 0.00"), ("EVENTFUL", "0.50, 0.00, 1.00")]
)
def test_the_slider_moves_the_swarm(flights, visit, name, start):
    page = visit(answer("report", flights(name).bag))
    expect(page.locator("body > :first-child h1")).to_contain_text("SAFE")
    expect(page.locator("#time")).to_have_text("8.00 s")
    assert page.locator("canvas").count() == 9
    pictures = {picture(page)}

    page.locator("#slider").click()  # in its middle
    assert float(page.locator("#time").inner_text().split()[0]) == pytest.approx(4, abs=0.1)
    pictures.add(picture(page))
    page.keyboard.press("Home")
    expect(page.locator("#vehicles td").nth(1)).to_have_text(start)
    pictures.add(picture(page))

    page.locator("#scene").drag_to(page.locator("#scene"), target_position={"x": 99, "y": 99})
    pictures.add(picture(page))
    assert len(pictures) == 4
    page.click("#play")
    expect(page.locator("#time")).not_to_have_text("0.00 s")


@pytest.mark.parametrize("name", ["map_hall", "geofence_field"])
def test_a_map_or_a_geofence_is_drawn_and_stays_under_the_flight(tmp_path, visit, name):
    answer("simulate", name, "--duration=1", "--out", tmp_path / "bag")
    page = visit(answer("report", tmp_path / "bag"))
    whole = picture(page)
    page.evaluate("show(0); show(data.opening)")
    assert picture(page) == whole
    page.evaluate("data.scene.shapes.forEach((s) => { s.prism = null; }); scene.keptView = null")
    page.evaluate("show(data.opening)")
    assert picture(page) != whole


def test_an_unsafe_flight_opens_at_its_violation_in_any_window(flights, visit):
    report = answer("report", flights("BLOWN").bag, status=1)
    page = visit(report)
    expect(page.locator("h1")).to_contain_text("UNSAFE")
    shown = float(page.locator("#time").inner_text().split()[0])
    assert shown == pytest.approx(report["violation"]["time"], abs=0.021)
    expect(page.locator("#vehicles .over")).to_have_count(1)
    for width in (360, 20):
        page.set_viewport_size({"width": width, "height": 600})
        page.evaluate("window.onresize()")


def test_the_page_shows_who_was_in_the_swarm(flights, visit):
    page = visit(answer("report", flights("COMING_AND_GOING").bag))
    for label in ("member", "joining", "left", "silent", "retired", "off or unheard"):
        expect(page.locator("#standings")).to_contain_text(label)
    page.click("#attendance summary")
    expect(page.locator("#attendance tr").last).to_contain_text("off or unheard from 0.00 s")
    page.locator("#membership").click()
    assert float(page.locator("#time").inner_text().split()[0]) == pytest.approx(4.7, abs=0.3)


@pytest.mark.parametrize("seconds", [0, 4])
def test_a_flight_with_little_data_opens_as_unknown(judge, visit, seconds):
    page = visit(judge(cruise("a", (0, 0), seconds=seconds), status=1))
    expect(page.locator("h1")).to_contain_text("UNKNOWN")
    expect(page.locator("header li").first).to_have_text("b has no odometry on /b/odom")


def test_names_are_shown_as_text(calm, visit, tmp_path):
    page = visit(answer("report", marked_up(calm, tmp_path), status=1))
    for place in ("header dl", "header ul", "#key", "#notices", "pre"):
        expect(page.locator(place)).to_contain_text(MARKUP)
    assert page.locator("img").count() == 0
