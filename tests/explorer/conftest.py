import io
import json
from html.parser import HTMLParser
from urllib.parse import parse_qsl, urlencode
from xml.etree.ElementTree import TreeBuilder

import pytest

from otolith.explorer.app import create_app
from otolith.explorer.library import Library


class Page(HTMLParser):
    """A response as a tree, which also checks that every element is closed in order."""

    def __init__(self, response):
        super().__init__()
        self.status, self.html, self._tree = response.status_code, response.text, TreeBuilder()
        self.feed(self.html)
        self.root = self._tree.close()

    def handle_starttag(self, tag, attributes):
        self._tree.start(tag, {name: value or "" for name, value in attributes})
        if tag in ("meta", "link", "input", "img"):
            self._tree.end(tag)

    def handle_endtag(self, tag):
        assert self._tree.end(tag).tag == tag

    def handle_data(self, data):
        self._tree.data(data)

    def find(self, name):
        return self.root.find(f".//*[@id='{name}']")

    def text(self, name):
        return "".join(self.find(name).itertext())

    def cells(self, **attributes):
        """The words of each cell of one row of a table."""
        row = self.root.find(".//tr" + "".join(f"[@data-{k}='{v}']" for k, v in attributes.items()))
        return [" ".join(" ".join(cell.itertext()).split()) for cell in row.findall("td")]

    @property
    def accepted(self):
        return dict(parse_qsl(self.find("heading").get("data-address")))

    @property
    def faults(self):
        slots = (each for each in self.root.iterfind(".//*[@class='fault']") if len(each))
        return {each.get("id").removeprefix("error-"): self.text(each.get("id")) for each in slots}

    @property
    def hints(self):
        """The texts of each chart's points, by its title."""
        return {
            each.findtext("figcaption"): [h[2] for h in json.loads(each[1].get("data-hints"))]
            for each in self.root.iter("figure")
        }


class Explorer:
    """Asks as the page's script does, through Flask's client."""

    def __init__(self, model=None):
        self.library = Library(model)
        app = create_app(self.library, 8437)
        app.config.update(TESTING=True, SERVER_NAME="127.0.0.1:8437")
        self.client = app.test_client()

    def post(self, path, fields, files=None, before=None):
        data = {key: (io.BytesIO(content), "upload") for key, content in (files or {}).items()}
        data["before"] = urlencode(before or {})
        return self.client.post(f"{path}?{urlencode(fields)}", data=data)

    def ask(self, fields, files=None, before=None):
        return Page(self.post("/", fields, files, before))

    def download(self, kind, fields, files=None):
        response = self.post(f"/download/{kind}", fields, files)
        assert response.status_code == 200, response.text
        return response.text


@pytest.fixture(scope="session")
def explorer():
    return Explorer()


@pytest.fixture(scope="session")
def explorer_of():
    return Explorer
