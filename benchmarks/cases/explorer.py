"""The explorer in headless Chromium: its first page after the command, and each kind of update."""

import statistics
import sys
import time
from importlib.util import find_spec

from measure import ROOT, Skip

SPEED = True
FISHES = {  # each with an lmax, in cm
    "Gadus morhua": 120,
    "Sebastes pinniger": 65,
    "Thunnus albacares": 180,
    "Prionace glauca": 300,
    "Gobius niger": 15,
}
FIRST_PAGE_SECONDS, UPDATE_SECONDS = 3.0, 0.5

# From the user's action to the frame that follows the one with the answer in it.
_TIMED = """async ([id, value]) => {
  const frame = () => new Promise(requestAnimationFrame);
  const control = document.getElementById(id), start = performance.now();
  if (value === null) control.click();
  else { control.value = value; control.form.requestSubmit(); }
  while (document.getElementById("page").getAttribute("aria-busy") === "true") await frame();
  await frame();
  if (document.querySelector(".fault p, .failed")) throw new Error(`${id} was refused`);
  return (performance.now() - start) / 1000;
}"""


def run(context):
    sys.path.append(str(ROOT / "tests"))
    if not all(map(find_spec, ("flask", "playwright"))):
        raise Skip('it needs the tools of the tests: pip install ".[dev]"')
    import browsing

    if not browsing.CHROMIUM:
        raise Skip(browsing.NO_CHROMIUM)
    starts, updates = [], {}
    with browsing.chromium() as browser:  # a user's browser is open already
        page = browser.new_page()
        for _ in range(5):
            start = time.perf_counter()
            with browsing.explorer() as (_, address):
                page.goto(address)
                page.wait_for_selector("#field-name[role=combobox]")
                starts.append(time.perf_counter() - start)

        def timed(kind, control, value=None):
            updates.setdefault(kind, []).append(page.evaluate(_TIMED, [control, value]))

        with browsing.explorer() as (_, address):
            page.goto(address)
            for name, lmax in FISHES.items():
                timed("a new name", "field-name", name)
                timed("a first value", "field-given.lmax", f"{lmax}+-{lmax / 20}")
                views = ("curves", "yield", "relatives", "taxa", "methods", "prior", "summary")
                for step, view in enumerate(views, 1):  # no value is asked twice
                    timed(f"opening {view}", f"tab-{view}")
                    if view == "taxa":
                        timed("adding a taxon", "field-with1", name.split()[0])
                    timed(f"a value in {view}", "field-given.lmax", f"{lmax + step / 10}+-1")
            for _ in range(5):  # the first loads pandas
                start = time.perf_counter()
                studies = b"linf,k\n14,0.4\n16,0.35\n"
                file = {"name": f"{start}.csv", "mimeType": "text/csv", "buffer": studies}
                page.set_input_files("#field-studies", file)
                page.wait_for_selector(f"#command:has-text('{start}.csv')")
                updates.setdefault("a file", []).append(time.perf_counter() - start)

    first_file = updates["a file"].pop(0)
    medians = {kind: statistics.median(times) for kind, times in updates.items()}
    every = [seconds for times in updates.values() for seconds in times]
    figures = {
        "first_page_seconds": statistics.median(starts),
        "update_seconds": statistics.median(every),
        "slowest_update_seconds": max(every),
        "updates_over_the_bound": f"{sum(each > UPDATE_SECONDS for each in every)} of {len(every)}",
        "first_file_seconds": first_file,
        "median_seconds_by_update": medians,
    }
    slow = [kind for kind, seconds in medians.items() if seconds > UPDATE_SECONDS]
    slow += ["the first page"] * (figures["first_page_seconds"] > FIRST_PAGE_SECONDS)
    return figures | ({"failed": f"too slow: {', '.join(slow)}"} if slow else {})
