"""The pages in headless Chromium."""

import pytest
from playwright.sync_api import expect, sync_playwright

from simulators import ManualMotion, ModbusTcpServer
from tests.support.daemon import Daemon
from tests.support.programs import free_port, need, screwlife
from tests.web.rig import AXIS, ODD_NAME, Client, machine, serving

FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def browser():
    program = need("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture
def page(browser):
    """It keeps what the console says in `complaints`, and every address asked for in `asked`."""
    with browser.new_context() as context:
        page = context.new_page()
        page.complaints, page.asked = [], []
        page.on("console", lambda message: page.complaints.append(message.text))
        page.on("pageerror", lambda error: page.complaints.append(str(error)))
        page.on("request", lambda request: page.asked.append(request.url))
        yield page


def test_a_running_daemon_from_live_values_to_its_end(page, tmp_path):
    motion, client = ManualMotion(speed_rpm=600, load_n=2000), Client(free_port())
    with ModbusTcpServer(motion) as drive:
        axes = {ODD_NAME: AXIS | {"source": drive.source(), "alerts": {"no_data_s": 1}}}
        with Daemon(machine(tmp_path, 30, axes, web={"port": client.port, "title": "Simulated mill"})) as daemon:
            daemon.counting(ODD_NAME)
            page.goto(client.url())
            expect(page.locator("header")).to_contain_text("Simulated mill")
            expect(page.locator(".card")).to_contain_text("2,000 N")
            motion.set(load_n=3000)
            expect(page.locator(".card")).to_contain_text("3,000 N")

            page.click(".card")
            expect(page.locator("h1")).to_contain_text(ODD_NAME)
            page.get_by_label("Load rating").fill("40200")
            motion.set(speed_rpm=-900)
            expect(page.locator(".now")).to_contain_text("-900 rpm")
            page.get_by_role("button", name="Compare").click()
            expect(page.locator("#answer")).to_contain_text("lasts 2.4 times as long")
            page.get_by_label("Loads times").fill("0")
            page.keyboard.press("Enter")
            expect(page.locator("#answer")).to_contain_text("give a factor above 0")

            drive.unplug()
            expect(page.locator(".badge")).to_have_text("No data")
            expect(page.locator(".now")).to_contain_text("No samples are coming")
            assert page.complaints == []
            assert all(address.startswith(client.url()) for address in page.asked)

        expect(page.get_by_role("alert")).to_contain_text("These figures are old")
        expect(page.locator("main")).to_have_css("filter", "grayscale(1)")
        with Daemon(daemon.config):
            expect(page.locator("#stale")).to_be_hidden()


@pytest.mark.parametrize("days", [0, 150])
def test_every_page_fits_a_phone(page, tmp_path, days):
    name = "W" * 40
    page.set_viewport_size({"width": 360, "height": 700})
    with serving(machine(tmp_path, days, {name: AXIS}), title="A long title " * 5) as client:
        for path in ("/", f"/?axis={name}&load_scale=2", "/report"):
            page.goto(client.url(path))
            assert page.evaluate("document.documentElement.scrollWidth") == 360
        assert page.complaints == []


def test_dark_mode_follows_the_system_but_paper_stays_white(page, worked):
    def brightness(**media):
        page.emulate_media(**media)
        return page.evaluate("+getComputedStyle(document.body).backgroundColor.match(/\\d+/)[0]")

    page.goto(worked.url())
    assert brightness(color_scheme="dark") < 50 < 200 < brightness(color_scheme="light")
    assert brightness(color_scheme="dark", media="print") == 255


def test_the_report_needs_no_other_file(page, tmp_path):
    output = tmp_path / "report.html"
    screwlife("report", "--config", machine(tmp_path, 30), "--output", output)
    page.goto(output.as_uri())
    expect(page.locator(".plot .line").first).to_have_css("fill", "none")  # so its policy let the style sheet in
    assert (page.asked, page.complaints) == ([output.as_uri()], [])
