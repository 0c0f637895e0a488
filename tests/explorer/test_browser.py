"""The page in headless Chromium, against the server that `otolith explore` starts."""

import csv
import io
import os
from urllib.parse import parse_qsl, urlsplit

import browsing
import pytest
from browsing import enter, settle

from otolith.estimate import readable

_MEDIANS = "all => all.map(r => [r.dataset.trait, r.cells[1].textContent, r.cells[2].textContent])"


@pytest.fixture(scope="module")
def site():
    if not browsing.CHROMIUM:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(browsing.NO_CHROMIUM)
    with browsing.explorer() as (_, address), browsing.chromium() as browser:
        permissions = ["clipboard-read", "clipboard-write"]
        yield browser.new_context(base_url=address, permissions=permissions).new_page(), address


@pytest.fixture
def page(site):
    """Nothing may come from another host, break the page's policy, or raise in its script."""
    (page, address), faults = site, []
    listeners = {
        "pageerror": lambda error: faults.append(error),
        "console": lambda message: "Content Security" in message.text and faults.append(message),
        "request": lambda sent: address in sent.url or faults.append(sent.url),
    }
    for event, listener in listeners.items():
        page.on(event, listener)
    page.set_viewport_size({"width": 1200, "height": 800})
    page.set_default_timeout(60_000)
    yield page
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
    assert not faults


def table(page):
    return {name: cells for name, *cells in page.locator("tr[data-trait]").evaluate_all(_MEDIANS)}


def fields(page):
    return dict(parse_qsl(urlsplit(page.url).query))


def test_from_a_name_and_files_to_a_prior_as_on_the_command_line(page, cli, tmp_path, pytestconfig):
    def printed(*flags):
        text = cli("predict", "Lutjanus fulgens", *flags, "--format", "csv").out
        rows = {row["trait"]: row for row in csv.DictReader(io.StringIO(text))}
        ends = {
            n: [readable(float(rows[n][k])) for k in ("median", "lower", "upper")] for n in rows
        }
        return {name: [median, f"{low} to {high}"] for name, (median, low, high) in ends.items()}

    def upload(key, path):
        page.set_input_files(f"#field-{key}", path)
        page.wait_for_selector(f"#file-{key} .chosen:has-text('{path.name}')")
        settle(page)

    page.goto("/")
    page.keyboard.type("lutjanus fulg")
    page.wait_for_selector("#suggestion-0[data-name='Lutjanus fulgens']")
    page.keyboard.press("ArrowDown")
    page.keyboard.press("Enter")
    settle(page)
    assert table(page) == printed()

    enter(page, "given.k", "0.2+-0.02")
    flags = ["--given", "k=0.2+-0.02"]
    assert table(page) == printed(*flags)

    examples = pytestconfig.rootpath / "data" / "examples"
    upload("studies", examples / "my-studies.csv")
    flags += ["--records", examples / "my-studies.csv"]
    assert table(page) == printed(*flags)

    before, address = page.inner_html("#view"), page.url
    (tmp_path / "bad.csv").write_text("linf,k\n50,0.2\n<b>long</b>,0.3\n")
    upload("studies", tmp_path / "bad.csv")
    assert "row 3" in (fault := page.inner_text("#error-studies")) and "<b>long</b>" in fault
    assert page.is_visible("#field-skip_bad_rows")  # which the message asks for
    assert (page.inner_html("#view"), page.url) == (before, address)

    # The good file stays in use, and a file of lengths is dropped in.
    dropped = page.evaluate_handle(
        "csv => { const d = new DataTransfer(); d.items.add(new File([csv], 'a.csv')); return d }",
        (examples / "simulated-survey.csv").read_text(),
    )
    page.dispatch_event("[data-drop=lengths]", "drop", {"dataTransfer": dropped})
    lmax = page.inner_text("#file-lengths :text('lmax')").split("lmax = ")[1].removesuffix(" cm.")
    flags += ["--given", f"lmax={lmax}"]
    assert float(lmax.split()[0]) == pytest.approx(61.8, abs=0.05) and table(page) == printed(
        *flags
    )
    with page.expect_download() as download:
        page.click("[data-download='table.csv']")
    assert download.value.suggested_filename == "Lutjanus-fulgens-table.csv"
    assert f"{float(table(page)['linf'][0]):.0f}" == next(
        f"{float(row['median']):.0f}" for row in csv.DictReader(download.value.path().open())
    )

    page.click("#tab-prior")
    page.select_option("#field-program", "lbspr")
    settle(page)
    page.click("#copy-prior")
    page.wait_for_function("() => navigator.clipboard.readText()")
    copied = page.evaluate("navigator.clipboard.readText()")
    command = cli("priors", "Lutjanus fulgens", "--for", "lbspr", *flags).out
    assert copied.split("\n#\n", 1)[1] == command.split("\n#\n", 1)[1]

    page.go_back()
    page.wait_for_selector("#prior:has-text('Stock Synthesis')")
    assert "--records my-studies.csv" in page.inner_text("#command")
    page.reload()
    assert "my-studies.csv is not here" in page.inner_text("#refused")
    assert "--records" not in page.inner_text("#command")


def test_keyboard_pictures_waiting_and_a_narrow_window(page):
    page.goto("/?name=Gadus+morhua&view=curves&given.lmax=120%2B-5")
    page.locator(".chart svg").first.hover()
    assert "before your data" in page.locator(".hint").first.inner_text()

    # An answer that is held up shows as busy, and never overwrites a later one.
    held = []
    page.route("**/?*sex=male*", lambda route: held.append(route))
    page.select_option("#field-sex", "male")
    page.wait_for_selector("#status:has-text('Working')")
    page.select_option("#field-sex", "female")
    page.locator("#field-region").press_sequentially("Icel")  # typed while the answer comes
    settle(page)
    held[0].continue_()
    held[0].request.response()  # which waits for it, unless the page has given it up
    page.evaluate("fetch('/suggest').then(() => new Promise(requestAnimationFrame))")
    assert "females" in page.inner_text("#subject")
    page.keyboard.type("nd\n")
    page.wait_for_selector("#error-region:has-text('Did you mean Iceland')")
    assert "females" in page.inner_text("#subject") and fields(page)["sex"] == "female"
    page.route("**/?*", lambda route: route.abort())
    enter(page, "region", "Norway")
    assert "has not been updated" in page.inner_text("#status")
    page.unroute_all()
    enter(page, "region", "")
    assert not page.inner_text("#status")

    page.evaluate("document.body.dataset.mostBytes = 5")
    page.set_input_files("#field-studies", __file__)
    assert "test_browser.py is larger than" in page.inner_text("#error-studies")

    enter(page, "name", "no such fish")
    assert page.inner_text("#error-name") and "Gadus morhua" in page.inner_text("h1")

    page.focus("#tab-yield")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    page.focus(".chart.large svg")
    page.keyboard.press("Home")
    smallest = page.inner_text(".hint").splitlines()[0].partition(",")[0]
    page.keyboard.press("Enter")
    settle(page)
    assert fields(page) == {"name": smallest, "view": "relatives", "sex": "female"}
    assert page.input_value('[name="given.lmax"]') == ""  # that was the cod's
    page.locator(".large circle.dot").last.click(force=True)
    settle(page)
    assert fields(page)["name"] == "Gadus morhua"  # the best studied is drawn last

    page.set_viewport_size({"width": 340, "height": 700})
    page.click("#inputs:not([open]) > summary")
    enter(page, "given.lmax", "120+-5")
    for view in ("summary", "curves", "yield", "relatives", "methods", "prior", "taxa"):
        page.click(f"#tab-{view}")
        settle(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= 340, view
        unlabelled = "f => f.filter(each => !each.labels.length).map(each => each.id)"
        assert not page.locator("input:not([type=hidden]), select").evaluate_all(unlabelled)
    page.fill("#field-with1", "haddo")
    page.click("#suggestion-0")
    page.click("[aria-label='Remove Melanogrammus aeglefinus']")
    settle(page)
    assert "with1" not in fields(page) and page.evaluate("document.activeElement.name") == "with1"
