"""The page in a real browser. Each visit also fails on a console error or a foreign request."""

import re

import pytest

from tests.web.browser import PHONE, chromium, expect, visit
from tests.web.site import HOLE, MARKUP, SPIKE, TOKEN, running
from thermodaq.core.times import iso

TILE, CHART = '.tile[data-channel="dmm.r"]', 'figure[data-channel="dmm.r"]'
# Where a colour of the style sheet is on a chart's canvas, as fractions of the plotting area.
PAINTED = """async (over, name) => {
  const { colour } = await import("./static/theme.js");
  const wanted = colour(name).match(/\\d+/g).map(Number);
  const [width, height] = [over.offsetWidth, over.offsetHeight];
  const pen = over.parentNode.querySelector("canvas").getContext("2d");
  const { data } = pen.getImageData(over.offsetLeft, over.offsetTop, width, height);
  const found = [];
  for (let n = 0; n < width * height; n++) {
    if (data[4 * n + 3] > 150 && [0, 1, 2].every((k) => Math.abs(data[4 * n + k] - wanted[k]) < 9))
      found.push([(n % width) / width, Math.floor(n / width) / height]);
  }
  return found;
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with running(tmp_path_factory.mktemp("page")) as site:
        yield site


def show(page, preset):
    expect(page.locator(f"{CHART} canvas")).to_be_visible()
    page.get_by_role("button", name=preset, exact=True).click()
    expect(page.locator("[aria-busy]")).to_have_count(0)


def painted(page, colour):
    return page.locator(f"{CHART} .u-over").evaluate(PAINTED, colour)


def test_values_update_and_can_be_traced_by_keyboard(browser, site):
    with visit(browser, site.url) as page:
        expect(page.locator("#headline")).to_have_text("All is well")
        expect(page.locator("#lab")).to_have_text("<b>cellar & co")
        expect(page.locator("#instruments li", has_text="dmm")).to_contain_text("just nowok")
        expect(page.locator(f"{TILE} .rest")).to_have_text("± 0.0010 Ω")
        number = page.locator(f"{TILE} .number")
        expect(number).to_have_text(re.compile(r"^100\.\d{4}$"))
        expect(number).not_to_have_text(number.inner_text())

        chart = page.locator(f"{CHART} .plot")
        with page.expect_response(re.compile("series.*dmm")):  # the line grows too
            chart.focus()
        chart.press("ArrowLeft")
        expect(page.locator(f"{CHART} output")).to_contain_text("± 0.0010 Ω")

        page.locator('.tile[data-channel="bath.temperature"]').press("Enter")
        dialog = page.get_by_role("dialog")
        for told in ("bath.r0", "dmm.r.noise", "100 ohm ± 2 mohm", "from dmm.r"):
            expect(dialog).to_contain_text(told)
        page.keyboard.press("Escape")
        expect(dialog).to_be_hidden()


def test_history_keeps_a_spike_and_zooms_down_to_its_very_row(browser, site):
    with visit(browser, site.url) as page:
        show(page, "7 d")
        line, area = painted(page, "accent"), page.locator(f"{CHART} .u-over")
        now = int(site.rows("dmm").time[-1])

        def place(row):
            return 1 - (now - int(site.times[row])) / (7 * 86_400e9)

        across, down = min(line, key=lambda pixel: pixel[1])
        assert across == pytest.approx(place(SPIKE), abs=0.006)
        assert down < 0.15
        assert not [x for x, _ in line if place(HOLE.start) + 0.01 < x < place(HOLE.stop) - 0.01]
        assert painted(page, "warning")  # the unstable reading
        assert [x for x, y in painted(page, "down") if y > 0.9 and x < 0.9]  # the overload

        for _ in range(3):  # each drag keeps a tenth
            area.scroll_into_view_if_needed()
            box, span = area.bounding_box(), page.locator("#span").inner_text()
            left, top = box["x"] + across * box["width"], box["y"] + 40
            page.mouse.move(left - box["width"] / 20, top)
            page.mouse.down()
            page.mouse.move(left + box["width"] / 20, top, steps=3)
            page.mouse.up()
            expect(page.locator("#follow")).to_have_attribute("aria-pressed", "false")
            expect(page.locator("#span")).not_to_have_text(span)
            expect(page.locator("[aria-busy]")).to_have_count(0)
            across, down = min(painted(page, "accent"), key=lambda pixel: pixel[1])
        expect(page.get_by_role("dialog")).to_be_hidden()  # a drag is not a click

        with page.expect_download() as download:
            page.get_by_label("CSV of dmm.r").click()
        rows = download.value.path().read_text().splitlines()[1:]
        assert 55 < len(rows) < 66  # a thousandth of a week, at one row in 10 s
        assert any(",101.25," in row for row in rows)

        area.click(position={"x": across * box["width"], "y": down * box["height"]})
        expect(page.locator("#trace .result")).to_have_text("101.2500 ± 0.0010 Ω")
        expect(page.get_by_role("dialog")).to_contain_text(iso(site.times[SPIKE], exact=True))


def test_a_manual_input_raises_an_alert_that_is_acknowledged_and_silenced(browser, site):
    with visit(browser, site.url, viewport=PHONE, excused=["400 (Bad Request)"]) as page:

        def enter(channel, text):
            page.get_by_role("textbox", name=channel).fill(text)
            page.keyboard.press("Enter")

        enter("sample.name", MARKUP)
        expect(page.locator("#forms")).to_contain_text(f"{MARKUP}, entered")
        assert page.locator("main img").count() == 0
        enter("sample.molality", "6 K")
        expect(page.locator("#forms")).to_contain_text("Not recorded: K (a temperature) cannot")
        enter("sample.molality", "6000 mmol/kg")

        verdict = page.locator("#verdict")
        expect(page.locator("#headline")).to_have_text("Alert: strong")
        expect(verdict).to_have_attribute("data-state", "down")
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        verdict.get_by_role("button", name="Acknowledge").click()
        expect(verdict).to_have_attribute("data-state", "warning")
        site.wait_alert("strong", "acknowledged")
        verdict.get_by_label("Silence strong").select_option("3600")
        expect(verdict).to_contain_text("Silenced until")
        verdict.get_by_role("button", name="End silence").click()
        expect(verdict).not_to_contain_text("Silenced until")
        site.wait_for(lambda: painted(page, "down"), "the alert's mark on the chart")
        enter("sample.molality", "1")
        expect(page.locator("#headline")).to_have_text("All is well")


def test_state_points_are_sorted_into_isotherms(browser, site):
    site.enter(pressure=0.1)
    for temperature, viscosity in ((25.01, 0.89), (49.98, 0.55), (24.99, 0.91), (50.02, 0.57)):
        site.enter(temperature=temperature, viscosity=viscosity)
    with visit(browser, site.url, color_scheme="dark") as page:
        expect(page.locator("#plot-title")).to_have_text("Viscosity against pressure")
        expect(page.locator("#groups span")).to_have_text(["25 °C", "50 °C"])
        newest = page.locator("#point-table tbody tr").first.get_by_role("button")
        expect(newest).to_have_text(["0.57", "0.1", "50.02"])
        newest.first.click()
        expect(page.locator("#trace .result")).to_have_text("0.57 mPa·s")
        page.keyboard.press("Escape")

        page.get_by_label("Add a chart").select_option("sample.pressure")
        page.get_by_label("Remove dmm.r").click()
        expect(page.locator("html")).to_have_attribute("data-theme", "dark")
        page.get_by_label("Switch between light and dark").click()
        page.reload()
        expect(page.locator("html")).to_have_attribute("data-theme", "light")
        expect(page.locator("#charts h3")).to_contain_text(["Temperature", "Pressure"])


def test_after_signing_in_a_stopped_daemon_is_noticed_and_so_is_its_return(browser, tmp_path):
    # Chromium itself logs the sign-in form's status, and each connection that fails.
    excused = ["401 (Unauthorized)", "Failed to load resource: net::ERR_"]
    with running(tmp_path, TOKEN) as site, visit(browser, site.url, excused) as page:
        for token in ("a guess", TOKEN):
            expect(page.locator("#refused")).to_be_visible(visible=token == TOKEN)
            page.get_by_label("This lab's token").fill(token)
            page.keyboard.press("Enter")
        expect(page.locator("#headline")).to_have_text("All is well")
        expect(page.locator(f"{TILE} .flag")).to_be_empty()

        site.stop()
        expect(page.locator("#headline")).to_have_text("No contact with the daemon")
        expect(page.locator(f"{TILE} .flag")).to_have_text("not live")
        expect(page.locator("#instruments .pill")).to_have_text(["unknown", "unknown"])
        expect(page).to_have_title(re.compile("No contact"))

        site.config.write_text(site.config.read_text().replace('"dmm.r"]', "]"))
        site.start()
        expect(page.locator(".tile")).to_have_count(1)  # the new configuration, with no reload
        expect(page.locator("#headline")).to_have_text("All is well")
