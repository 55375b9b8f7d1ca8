"""The 3D view of a report, in a real browser where one is installed."""

import shutil
from contextlib import contextmanager

import numpy as np
import pytest

import molgeom as mg

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")

COLOURED_PIXELS = """canvas => canvas.getContext("2d")
    .getImageData(0, 0, canvas.width, canvas.height).data
    .filter((value, k) => k % 4 === 3 && value > 0).length"""


@contextmanager
def opened(path, **settings):
    """The page, which must neither complain nor ask for anything but itself."""
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page(**settings)
        complaints, requests = [], []
        page.on("console", lambda message: complaints.append(message.text))
        page.on("pageerror", complaints.append)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        yield page
    assert not complaints
    assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]


@pytest.fixture(scope="module")
def report(protease, tmp_path_factory):
    part = protease[:120]
    atoms = mg.Atoms(**part.atoms.columns | {"chain": np.full(120, "</script><b>")})
    truth = mg.Structure(part.coords, atoms)
    solution = mg.solve(mg.add_noise(mg.Bounds.from_structure(truth, 7.0), 0.1, "gaussian"))
    path = tmp_path_factory.mktemp("view") / "report.html"
    mg.write_report(solution, path, truth, estimate=mg.estimate_error(solution))
    return path


def test_the_view_draws_turns_zooms_and_shows_a_violation(report):
    with opened(report) as page:
        canvas, pictures = page.locator("canvas"), []

        def has_changed():
            pictures.append(canvas.evaluate("canvas => canvas.toDataURL()"))
            return pictures[-1] not in pictures[:-1]

        assert canvas.evaluate(COLOURED_PIXELS) > 1000
        assert "Expected error" in page.inner_text(".legend")
        has_changed()
        canvas.drag_to(canvas, source_position={"x": 50, "y": 50})
        assert has_changed()
        page.get_by_label("Zoom in").click()
        assert has_changed()

        row = page.locator("#violations tbody tr").nth(2)
        row.click()
        assert has_changed()
        one, other, amount = row.locator("td").all_inner_texts()
        assert "</script><b>" in one
        assert page.inner_text("output") == f"{one} to {other}: broken by {amount} Å"
        page.get_by_text("Reset").click()
        assert not has_changed()


def test_the_page_reads_without_scripts(report):
    with opened(report, java_script_enabled=False) as page:
        assert page.locator("canvas").is_hidden()
        assert page.locator("#violations").is_visible()
        assert page.get_by_alt_text("Structure").is_visible()
