"""Redraw the manual's pictures, and bring the output that it quotes up to date.

Run it whenever the bundled model changes, then read the diff and the prose around it.
A page's picture is redrawn if one of its `$ otolith` lines writes a file of that name.
"""

import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
CONSOLE = re.compile(r"(?<=^```console\n).*?(?=^```)", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
PICTURE = re.compile(r"!\[[^]]*]\(([^)]+)\)")
NUMBER = re.compile(r"(?<![\w.])-?\d[\d,]*(\.\d+)?(e[-+]?\d+)?")
# No command draws these pairs, so the README's picture is made from Python.
ELLIPSES = DOCS / "ellipses.png"
ELLIPSE_TRAITS = [("linf", "k"), ("k", "m"), ("steepness", "r")]
EXPLORER = DOCS / "explorer.png"
EXPLORER_VIEW = "?name=Lutjanus+fulgens&view=curves&given.linf=52%2B-2&given.k=0.2%2B-0.02"
COLOURS = 256  # a palette takes about a third of the bytes of full colour


def outline(line: str) -> str:
    """What stays of a line when only its numbers and the widths of its columns change."""
    return " ".join(re.sub("─+", "─", NUMBER.sub("0", line)).split())


def refreshed(shown: list[str], printed: list[str]) -> list[str]:
    """Each quoted line as it is printed today. A line that is no longer printed is an error."""
    lines, rest = [], printed
    for line in shown:
        outlines = [outline(each) for each in rest]
        if outline(line) in outlines:
            found = outlines.index(outline(line))
            line, rest = rest[found], rest[found + 1 :]
        elif " ".join(line.split()).strip(".…") not in " ".join(" ".join(printed).split()):
            raise LookupError(f"nothing like this line is printed: {line}")
        lines.append(line.rstrip())
    return lines


def run(command: str, folder: Path) -> list[str]:
    words = shlex.split(command.replace("\\\n", " "), comments=True)
    done = subprocess.run(
        [sys.executable, "-m", *words],
        cwd=folder,
        env=os.environ | {"COLUMNS": "80"},
        capture_output=True,
        encoding="utf-8",
    )
    return (done.stdout + done.stderr).splitlines()


def save_small(picture: Path | io.BytesIO, path: Path) -> None:
    from PIL import Image

    with Image.open(picture) as image:
        small = image.convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
    small.save(path, optimize=True)


def refresh_page(page: Path, folder: Path) -> None:
    """Run the page's commands in `folder`, if it quotes or shows anything that they make."""
    text = page.read_text("utf-8")
    pictures = {page.parent / name for name in PICTURE.findall(text)} - {ELLIPSES, EXPLORER}
    quoted = [shown for block in CONSOLE.findall(text) for _, shown in COMMAND.findall(block)]
    if not pictures and not any(quoted):
        return

    def rewrite(example: re.Match[str]) -> str:
        command, shown = example.groups()
        lines = refreshed(shown.splitlines(), run(command, folder))
        return "\n".join([f"$ {command}", *lines, ""])

    text = CONSOLE.sub(lambda block: COMMAND.sub(rewrite, block[0]), text)
    page.write_text(text, "utf-8", newline="\n")
    for picture in pictures:
        save_small(folder / picture.name, picture)


def draw_ellipses() -> None:
    import otolith

    drawn = io.BytesIO()
    otolith.plot("Sebastes pinniger", traits=ELLIPSE_TRAITS).savefig(drawn, dpi=150)
    save_small(drawn, ELLIPSES)


def draw_explorer() -> list[str]:
    """Gives the reason, if it cannot."""
    sys.path.append(str(ROOT / "tests"))
    import browsing

    if not browsing.CHROMIUM:
        return [f"{EXPLORER.name} was not redrawn: {browsing.NO_CHROMIUM}"]
    with browsing.explorer() as (_, address), browsing.chromium() as browser:
        page = browser.new_page(viewport={"width": 1080, "height": 540})
        page.goto(address + EXPLORER_VIEW)
        page.locator(".chart svg").nth(1).hover()
        save_small(io.BytesIO(page.screenshot()), EXPLORER)
    return []


def main() -> None:
    draw_ellipses()
    stale = draw_explorer()
    for page in PAGES:
        with tempfile.TemporaryDirectory() as folder:
            shutil.copytree(ROOT / "data" / "examples", Path(folder, "data", "examples"))
            try:
                refresh_page(page, Path(folder))
            except (LookupError, FileNotFoundError) as error:
                stale.append(f"{page.name} needs editing by hand: {error}")
    sys.exit("\n".join(stale) or None)


if __name__ == "__main__":
    main()
