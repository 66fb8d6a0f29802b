"""The report as a reader gets it, in Chromium."""

import base64
import re
import shutil
from xml.etree import ElementTree

import pytest
from playwright.sync_api import sync_playwright

import skrain
from tests.ensembles import known_ensembles

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs chromium on the PATH")

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
TITLE = "</title><script>document.title = 'ran'</script> {{ 6 * 7 }}"
NAMES = ['"><img src=x onerror=alert(1)>', r"$\frac$ & 降水", "an_unbroken_name_" * 4]
WIDTHS = {"laptop": 1366, "phone": 360}


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    observed, ensembles = known_ensembles()
    path = tmp_path_factory.mktemp("report") / "report.html"
    result = skrain.verify(
        observed.assign_attrs(credit="<i>Made-up</i> rain"),
        dict(zip(NAMES, ensembles.values(), strict=True)),
        path=path,
        title=TITLE,
        statistics=["total", "centre_distance"],
        log_g=lambda fields: -1 - fields.sum(["y", "x"]),
    )
    return path, result


@pytest.fixture(scope="module", params=WIDTHS)
def page(request, report):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        page = browser.new_page(viewport={"width": WIDTHS[request.param], "height": 740})
        page.events = []
        page.on("request", lambda sent: page.events.append(sent.url))
        page.on("console", lambda message: page.events.append(message.text))
        page.goto(report[0].as_uri())
        yield page
        browser.close()


def test_the_page_needs_nothing_but_itself(page, report):
    assert [event for event in page.events if not event.startswith("data:")] == [report[0].as_uri()]
    loaded = page.locator("img").evaluate_all("all => all.map(image => image.naturalWidth > 0)")
    assert len(loaded) > 20
    assert all(loaded)


def test_the_verdict_comes_first(page, report):
    assert page.locator("h2").first.inner_text() == "Verdict"
    assert tuple(page.locator("#verdict :is(p, li)").all_inner_texts()) == report[1].verdict
    box = page.locator("#verdict p").bounding_box()
    assert box["y"] + box["height"] < page.viewport_size["height"]


@pytest.mark.parametrize(
    ("heading", "query"),
    [
        ("Overview", "score == 'crps'"),
        ("Energy score", "score == 'energy_score'"),
        ("Variogram score", "score == 'variogram_score'"),
        (
            "Threshold-weighted CRPS",
            "score == 'threshold_weighted_crps' and threshold == threshold.min()",
        ),
    ],
)
def test_the_tables_show_the_returned_scores(page, report, heading, query):
    table = page.get_by_role("region", name=heading, exact=True)
    cells = table.locator("td:nth-of-type(1)").all_inner_texts()
    shown = [re.findall(r"[\d.]+", cell) for cell in cells]
    expected = report[1].scores.query(query)[["value", "low", "high"]]
    decimals = len(shown[0][0].partition(".")[2])
    assert [[*map(float, row)] for row in shown] == expected.round(decimals).to_numpy().tolist()


def test_a_users_text_stays_text(page):
    assert page.title() == page.locator("h1").inner_text() == TITLE
    assert page.locator(".legend").first.locator("li").all_inner_texts() == NAMES
    assert "<i>Made-up</i> rain" in page.locator("footer").inner_text()
    assert page.locator("script, i, [onerror]").count() == 0
    assert NAMES[1] in [text.text for text in texts_of(page.locator(".gallery img").first)]


def test_every_figure_says_how_to_read_it(page):
    sections = page.locator("section.figures").all()
    assert len(sections) == 9
    for section in sections:
        assert section.locator(".guide").inner_text().endswith(".")
        assert all(image.get_attribute("alt") for image in section.locator("figure img").all())


def test_nothing_scrolls_sideways(page):
    spare = page.locator("html, .scroll").evaluate_all(
        "all => all.map(box => box.clientWidth - box.scrollWidth)"
    )
    assert spare == [0] * 9


def test_no_text_is_too_small_to_read(page):
    sizes = page.locator("body *").evaluate_all(
        "all => all.map(element => parseFloat(getComputedStyle(element).fontSize))"
    )
    assert min(sizes) >= 12
    for image in page.locator("figure img").all():
        # A point is a unit of the drawing, and 4/3 of a pixel at the picture's natural size.
        scale = image.evaluate("image => image.width / image.naturalWidth") * 4 / 3
        points = [re.search(r"([\d.]+)px", text.get("style"))[1] for text in texts_of(image)]
        assert scale * min(map(float, points)) >= 9.5, image.get_attribute("alt")


def texts_of(image):
    svg = base64.b64decode(image.get_attribute("src").partition(",")[2])
    return ElementTree.fromstring(svg).findall(".//{*}text")
