"""The addresses that the server answers, and whom it refuses."""

import io
import re
from importlib.resources import files
from typing import IO, Any
from urllib.parse import parse_qsl

import jinja2
from flask import Flask, Response, abort, jsonify, render_template, request, send_file

from otolith import __version__, limits
from otolith.errors import InputError
from otolith.estimate import readable
from otolith.explorer import charts
from otolith.explorer.answer import answer
from otolith.explorer.downloads import DOWNLOADS
from otolith.explorer.form import describe_form
from otolith.explorer.library import Library
from otolith.explorer.question import FILES, OF_ANY_FISH, OTHERS, READING, Question, settle
from otolith.explorer.suggestions import best_studied, english_name
from otolith.explorer.views import VIEWS
from otolith.explorer.views.view import View, lengths_of, meanings_of, name_of
from otolith.reading.length_types import lengths_named
from otolith.reading.source import too_large
from otolith.wording import counted, printable

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_ASSETS = {
    "explorer.css": "text/css",
    "icon.svg": "image/svg+xml",
    **dict.fromkeys(("explorer.js", "charts.js", "suggestions.js"), "text/javascript"),
}
_EXAMPLES = 6


def most_request_bytes() -> int:
    """Each file may come with the one that it is to replace."""
    return 2 * len(FILES) * limits.MAX_FILE_BYTES + (1 << 20)


def create_app(library: Library, port: int) -> Flask:
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = most_request_bytes()
    _set_up_templates(app, library)
    hosts = {f"{host}:{port}".removesuffix(":80") for host in ("127.0.0.1", "localhost")}

    @app.before_request
    def refuse_strangers() -> None:
        """Another site's page may neither ask here nor have its own name lead here."""
        headers = request.headers
        host = headers.get("Host", "").lower()
        is_own = headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
        is_link = request.method == "GET" and headers.get("Sec-Fetch-Dest") == "document"
        origin = headers.get("Origin", f"http://{host}")
        if host not in hosts or origin != f"http://{host}" or not (is_own or is_link):
            abort(403, f"The explorer answers only its own page, at http://127.0.0.1:{port}/")

    @app.after_request
    def protect(response: Response) -> Response:
        response.headers.update(_HEADERS)
        return response

    def view_of(question: Question) -> View:
        _, build = VIEWS[question.choice("view", VIEWS)]
        return build(answer(library, question))

    @app.route("/", methods=["GET", "POST"])
    def page() -> tuple[str, int]:
        typed, before = _questions()
        refused: dict[str, InputError] = {}
        if typed["name"]:
            try:
                view, refused = settle(typed, before, view_of)
            except InputError as error:
                refused = {"name": error}
            else:
                return _render(view, typed, refused), 200
        examples = best_studied(library.model, _EXAMPLES)
        text = render_template("home.html", typed=typed, refused=refused, examples=examples)
        return text, 422 if refused else 200

    @app.post("/download/<kind>")
    def download(kind: str) -> Response:
        if kind not in DOWNLOADS:
            abort(404)
        view = view_of(_questions()[0])
        stem = re.sub(r"[^A-Za-z0-9]+", "-", view.answer.prediction.taxon).strip("-")
        content = io.BytesIO(DOWNLOADS[kind](view))
        return send_file(content, as_attachment=True, download_name=f"{stem}-{kind}")

    @app.get("/suggest")
    def suggest() -> Response:
        found = library.suggestions.complete(request.args.get("q", ""))
        return jsonify([each._asdict() for each in found])

    @app.get("/static/<name>")
    def asset(name: str) -> Response:
        if name not in _ASSETS:
            abort(404)
        content = files(__package__).joinpath("static", name).read_bytes()
        return Response(content, mimetype=_ASSETS[name])

    @app.errorhandler(InputError)
    def explain(error: InputError) -> Response:
        return Response(str(error), 422, mimetype="text/plain")

    return app


def _questions() -> tuple[Question, Question]:
    """What is asked now, and what the page was showing. A file that both use comes once."""
    streams: dict[str, IO[bytes]] = {key: file.stream for key, file in request.files.items()}
    typed = Question.of(request.args, streams)
    older = {key: streams[f"before.{key}"] for key in FILES if f"before.{key}" in streams}
    before = Question.of(dict(parse_qsl(request.form.get("before", ""))), older)
    shared = {key: file for key, file in typed.files.items() if file.name == before[key]}
    return typed, Question(before.fields, {**shared, **before.files})


def _render(view: View, typed: Question, refused: dict[str, InputError]) -> str:
    answer = view.answer
    shown = answer.question.choice("view", VIEWS)
    from_lengths = answer.survey.warnings if answer.survey else ()
    return render_template(
        f"views/{shown}.html",
        typed=typed,
        refused=refused,
        asked=answer.question,
        answer=answer,
        fish=answer.prediction,
        meanings=meanings_of(answer.prediction),
        heading=name_of(answer.prediction),
        view=view,
        shown=shown,
        warnings=list(dict.fromkeys([*from_lengths, *view.warnings])),
        lengths=lengths_of(view.predictions),
        form=describe_form(view),
        **view.parts,
    )


def _set_up_templates(app: Flask, library: Library) -> None:
    def as_text(value: Any) -> Any:
        return printable(value) if type(value) is str else value  # escaping comes after this

    app.jinja_options = {
        "undefined": jinja2.StrictUndefined,
        "finalize": as_text,
    }
    app.jinja_env.filters |= {
        "readable": readable,
        "counted": counted,
        "lengths": lengths_named,
        "english": english_name,
        "sentence": lambda text: str(text).rstrip(".") + "." * (str(text)[-1:] not in "?…"),
    }
    app.jinja_env.globals |= {
        "version": __version__,
        "library": library,
        "tabs": {key: label for key, (label, _) in VIEWS.items()},
        "of_any_fish": OF_ANY_FISH,
        "files": FILES,
        "others": OTHERS,
        "reading": READING,
        "bars": charts.bars,
        "most_bytes": limits.MAX_FILE_BYTES,
        "too_large": too_large(""),
    }
