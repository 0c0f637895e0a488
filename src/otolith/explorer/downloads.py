"""The files that a view offers, each as its command would write it."""

import io
import tempfile
import threading
from pathlib import Path

import otolith
from otolith.explorer.views.view import Rows, View
from otolith.files.csv_text import write_csv
from otolith.predicting.predictor import DRAWS

_drawing = threading.Lock()  # matplotlib's settings are global


def _csv(rows: Rows) -> bytes:
    write_csv(rows, text := io.StringIO())
    return text.getvalue().encode()


def _draws(view: View) -> bytes:
    return _csv(
        {"query": each.query, **row, "length_type": each.length_type}
        for each in view.predictions
        for row in each.sample(DRAWS).to_dict("records")
    )


def _report(view: View) -> bytes:
    with _drawing, tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        otolith.report(view.predictions, path, model=view.answer.library.chosen)
        return path.read_bytes()


DOWNLOADS = {
    "table.csv": lambda view: _csv(view.table()),
    "draws.csv": _draws,
    "report.html": _report,
}
