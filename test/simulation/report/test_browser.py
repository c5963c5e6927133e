"""The report in a real, headless Chromium."""

import os
import shutil

import numpy as np
import pytest

from robot_im_control import page as frame
from robot_im_control.cli.main import main
from robot_im_control.simulation.report import finish_run, replay
from runs import results, scripted, sine
from support import joint, link, urdf

playwright = pytest.importorskip("playwright.sync_api", reason="playwright is not installed")
NAMES = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = next(filter(None, map(shutil.which, NAMES)), None)
QUIET = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(CHROMIUM is None, reason=f"none of {', '.join(NAMES)} is on PATH"),
]
# The middle of the tool's dot in CSS pixels: the patch of its colour, below the legend.
TOOL_PIXEL = """() => {
  const { width, height } = stage, copy = new OffscreenCanvas(width, height).getContext("2d");
  copy.drawImage(stage, 0, 0);
  const pixels = new Uint32Array(copy.getImageData(0, 0, width, height).data.buffer);
  const solid = (k) => [0, 2, -2, 2 * width, -2 * width].every((d) => pixels[k + d] === 0xff0d73d9);
  const found = [...pixels.keys()].filter((k) => k > 30 * width && solid(k));
  return [(k) => k % width, (k) => Math.floor(k / width)].map(
    (of) => found.reduce((sum, k) => sum + of(k), 0) / found.length);
}"""


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        # Chromium cannot start as root with its sandbox.
        options = {"args": QUIET.split(), "chromium_sandbox": os.geteuid() != 0}
        chromium = driver.chromium.launch(executable_path=CHROMIUM, **options)
        yield chromium
        chromium.close()


@pytest.fixture
def show(browser, tmp_path):
    """Opens a lone copy of a run's report. It must ask for no other file, and raise no error."""
    context, trouble = browser.new_context(offline=True), []
    context.set_default_timeout(120_000)

    def opened(folder, width=1100):
        copy = tmp_path / "alone.html"
        shutil.copy(folder / "report.html", copy)
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("request", lambda asked: asked.url == copy.as_uri() or trouble.append(asked.url))
        for event in ("pageerror", "console", "dialog"):
            page.on(event, lambda what: trouble.append(str(what)))
        page.goto(copy.as_uri())
        return page

    yield opened
    context.close()
    assert not trouble


def now(page):
    return float(page.inner_text("#readout").split()[0])


def seek(page, share):
    page.fill("#scrub", str(round(share * int(page.get_attribute("#scrub", "max")))))
    return now(page)


def picture(page):
    return page.evaluate("document.getElementById('stage').toDataURL()")


@pytest.mark.parametrize("width", [1100, 360])
def test_the_verdict_comes_first_and_nothing_is_wider_than_the_screen(show, default, width):
    page = show(default, width)
    assert page.inner_text("body").startswith("The ripple fell from")
    assert page.locator("header").bounding_box()["height"] < 800
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.images].every((image) => image.naturalWidth > 0)")
    assert page.get_by_alt_text("spectrum").bounding_box()["width"] <= width


def test_scrubbing_shows_the_error_that_the_log_has(show, default):
    page, log, pictures = show(default), results(default)[0], set()
    for share, state in ((0.2, "models off"), (0.5, "models on"), (1.0, "models on")):
        t = seek(page, share)
        assert t == pytest.approx(9 * share, abs=0.02)
        error = np.linalg.norm([log[f"error.{axis}"][round(1000 * t)] for axis in "xyz"])
        assert f"error {frame.quantity(error, 'm')} · {state}" in page.inner_text("#readout")
        pictures.add(picture(page))
    assert len(pictures) == 3
    page.locator("#strip").click()
    assert now(page) == pytest.approx(4.5, abs=0.05)


def test_it_plays_pauses_and_stops_at_the_end(show, default):
    page = show(default)
    page.get_by_role("button", name="Play").click()
    playwright.expect(page.locator("#scrub")).not_to_have_value("0", timeout=120_000)
    page.locator("#play").evaluate("(play) => play.textContent === 'Pause' && play.click()")
    paused = now(page)
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    assert 0 < paused == now(page)
    seek(page, 0.97)
    page.locator("#play").click()
    page.get_by_role("button", name="Play").wait_for()
    assert now(page) == pytest.approx(9, abs=0.02)


def test_dragging_turns_the_picture(show, default):
    page = show(default)
    before = picture(page)
    ends = {"source_position": {"x": 100, "y": 100}, "target_position": {"x": 200, "y": 100}}
    page.drag_and_drop("#stage", "#stage", **ends)
    assert picture(page) != before


def test_the_drawn_tool_moves_by_its_error_times_the_magnification(show, default):
    """The script's own points are compared with the log, and then its pixels with each other."""
    page, log = show(default), results(default)[0]
    row = round(1000 * seek(page, 0.222))
    tool, error = (np.array([log[f"{g}.{axis}"][row] for axis in "xyz"]) for g in ("tool", "error"))
    drawn = page.evaluate("pose(Number(scrub.value), 20)[TOOL]")
    np.testing.assert_allclose(drawn, tool + 19 * error, atol=1e-5)
    places = []
    for factor in ("5", "10", "20"):
        page.select_option("#magnify", factor)
        places.append(np.array(page.evaluate(TOOL_PIXEL)))
    first, second = np.diff(places, axis=0)
    assert np.linalg.norm(first) > 3 and second == pytest.approx(2 * first, abs=3)
    page.select_option("#magnify", "100000")
    assert "magnified only" in page.inner_text("#readout")


def test_on_a_move_only_the_straying_from_the_reference_is_magnified(show, tmp_path):
    move = "-pim_controller.target_position:=[0.5,0.2,0.3]"
    assert main(["sim", "--offline", "--duration", "2", move, "--out", str(tmp_path)]) == 0
    page, (log, _, said) = show(tmp_path), results(tmp_path)
    tool, reference, error = (
        np.column_stack([log[f"{group}.{axis}"] for axis in "xyz"])
        for group in ("tool", "reference", "error")
    )
    row = round(1000 * seek(page, 0.2))
    assert np.linalg.norm(error[row]) > 0.03
    drawn = page.evaluate(
        "(k => [pose(k, 10)[TOOL], vector(reference, k), vector(target, k)])(Number(scrub.value))"
    )
    magnified = reference[row] + 10 * (tool - reference)[row]
    np.testing.assert_allclose(drawn, [magnified, reference[row], [0.5, 0.2, 0.3]], atol=1e-5)
    on_the_way = np.abs(reference - [0.5, 0.2, 0.3]).max(axis=1) > 1e-9
    furthest = np.linalg.norm(tool - reference, axis=1)[on_the_way].max()
    assert f"strayed at most {frame.quantity(furthest, 'm')}" in said
    assert page.get_by_alt_text("reference dashed").is_visible()


def test_a_long_run_is_cut_to_its_main_moments(show, tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "_MOST_FRAMES", 300)
    run = scripted(tmp_path, lambda t: 1e-3 * sine(4, t), 60, {"frequency_hz": 4}, start=30)
    finish_run(run, "completed")
    page = show(tmp_path)
    assert [seek(page, share) for share in (0, 0.5, 1)] == pytest.approx([0, 30.75, 60], abs=0.1)
    assert "too long to hold whole" in page.inner_text("body")


def test_a_joints_name_stays_text(show, tmp_path):
    name = "</script><img src=x onerror=alert(1)>\n\"$\\x,'機" + "w" * 200
    escaped = frame.join(name).replace("\n", "&#10;")
    (tmp_path / "a.urdf").write_text(
        urdf(link("arm"), link("tool"), joint(escaped, "base", "arm"), joint("b", "arm", "tool")),
        encoding="utf-8",
    )
    (tmp_path / "a.yaml").write_text(
        "im_controller: {ros__parameters: {urdf: a.urdf, tool_frame: tool, task_axes: [x, z]}}"
    )
    arguments = [str(tmp_path / "a.yaml"), "--offline", "--duration", "1", "--out", str(tmp_path)]
    assert main(["sim", *arguments]) == 0
    page = show(tmp_path, 360)
    assert name in page.locator("td").all_text_contents()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert seek(page, 1) == pytest.approx(1, abs=0.02)
