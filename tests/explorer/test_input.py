"""Bad input, uploads, and models that lack things."""

import gc
import sys

import pytest
from simulated_trees import random_tree, traits_on

import otolith
from otolith import limits
from otolith.estimate import readable
from otolith.explorer.views import VIEWS
from otolith.predicting.prediction import Prediction
from otolith.reading.source import Content

COD = {"name": "Gadus morhua"}
GOOD, BAD = b"linf,k,region\n100,0.2,Our bank\n", b"linf,k\n100,0.2\nabout 90,0.3\n"


@pytest.mark.parametrize(
    ("key", "text", "cause"),
    [
        ("region", "Icelnd", "Did you mean Iceland?"),
        ("given.lmax", "big", "cannot read lmax='big'"),
        ("given.steepness", "0.7", "needs an SD or a range"),
        ("given.k", "1e300", "no animal has"),
        ("selected_length", "450", "almost no fish reaches 450 cm"),
        ("selected_age", "3,5", "must be a number"),
        ("target", "taxon", "cannot be taxon"),
        ("unit", "mm", "as in linf=mm"),
        ("encoding", "morse", "unknown encoding"),
        ("sheet", "x" * 301, "300 characters"),
        ("with1", "Gadus morh", "is cut short"),
    ],
)
def test_a_bad_field_is_blamed_and_keeps_its_earlier_value(explorer, key, text, cause):
    before = COD | {"view": "taxa", "given.lmax": "120+-5", "with1": "Gadus"}
    typed = before | {key: text, "sex": "female"}
    page = explorer.ask(typed, before=before)
    assert list(page.faults) == [key] and cause in page.faults[key]
    assert page.find(f"field-{key}").get("aria-invalid") == "true" and page.text("refused")
    assert page.accepted == before | {"sex": "female"}
    assert page.text("view").endswith(explorer.ask(page.accepted).text("view")[-500:])


def test_a_field_that_another_view_let_pass_does_not_bar_its_own(explorer):
    before = COD | {"with1": "Gadus morh", "sex": "male"}
    page = explorer.ask(before | {"view": "taxa"}, before=before)
    assert list(page.faults) == ["with1"] and page.accepted == COD | {"view": "taxa", "sex": "male"}


def test_a_bookmark_says_what_it_could_not_use(explorer):
    page = explorer.ask(COD | {"regoin": "Iceland", "given.size": "3", "view": "x", "sex": "male"})
    assert page.accepted == COD | {"sex": "male"}
    assert all(word in page.text("refused") for word in ("'regoin'", "'size'", "view must be"))


def test_an_unknown_name_offers_others(explorer):
    page = explorer.ask({"name": "cod", "view": "curves", "given.lmax": "90"})
    assert page.status == 422 and "ambiguous" in page.faults["name"]
    assert page.find("error-name").find("a").get("href") == "/?name=Gadus+morhua&view=curves"


def test_a_bad_file_has_the_readers_message_and_leaves_the_earlier_one(explorer, cli, tmp_path):
    fields = COD | {"studies": "mine.csv"}
    page = explorer.ask(fields, {"studies": BAD, "before.studies": GOOD}, before=fields)
    (tmp_path / "mine.csv").write_bytes(BAD)
    said = cli("predict", "Gadus morhua", "--records", tmp_path / "mine.csv").err
    assert (
        said.removeprefix("error: ").replace(f"{tmp_path}/", "").strip() in page.faults["studies"]
    )
    assert page.text("view") == explorer.ask(fields, {"studies": GOOD}).text("view")
    skipping = explorer.ask(fields | {"skip_bad_rows": "yes"}, {"studies": BAD})
    assert not skipping.faults and "row 3" in skipping.text("heading")


def test_a_bookmark_does_without_its_file_and_says_so(explorer):
    fields = COD | {"studies": "mine.csv", "region": "Our bank"}
    assert not explorer.ask(fields, {"studies": GOOD}).faults
    page = explorer.ask(fields)
    assert "mine.csv is not here" in page.text("refused") and page.accepted == COD
    assert explorer.post("/download/table.csv", fields).status_code == 422
    removed = explorer.ask(COD | {"region": "Our bank"}, {"before.studies": GOOD}, before=fields)
    assert list(removed.faults) == ["region"]


def test_lengths_bring_their_warnings_and_do_not_replace_a_value(explorer):
    fields, files = COD | {"lengths": "few.csv"}, {"lengths": b"length\n" + b"90\n95\n99\n" * 5}
    assert "only 15 fish" in explorer.ask(fields | {"view": "prior"}, files).text("heading")
    both = explorer.ask(fields | {"given.lmax": "120"}, files)
    assert list(both.faults) == ["lengths"] and "lmax = 120" in both.text("subject")


@pytest.mark.parametrize("key", ["studies", "lengths"])
@pytest.mark.parametrize(("limit", "cause"), [("MAX_FILE_BYTES", "larger"), ("MAX_ROWS", "rows")])
def test_uploads_obey_the_readers_limits(explorer, monkeypatch, key, limit, cause):
    monkeypatch.setattr(limits, limit, 20)
    fault = explorer.ask(COD | {key: "a.csv"}, {key: b"linf\n" + b"90\n" * 30}).faults[key]
    assert cause in fault and "the limit" in fault


def test_no_path_that_the_browser_names_is_opened(explorer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (path := tmp_path / "named-by-the-browser.json").write_bytes(GOOD)
    opened, is_watching = [], [True]
    sys.addaudithook(lambda event, of: is_watching and event == "open" and opened.append(of[0]))
    try:
        assert "is not here" in explorer.ask(COD | {"studies": path}).faults["studies"]
        page = explorer.ask(COD | {"studies": path}, {"studies": BAD})
        assert f"{path.name}" in page.faults["studies"] and "/" not in page.faults["studies"]
        name = f"Naso unicornis (L.) {path}"
        assert "stepwise" in explorer.ask({"name": name, "view": "methods", "given.lmax": 55}).html
        assert explorer.client.get(f"/static/{path.name}").status_code == 404
        assert explorer.client.get("/static/..%2Fapp.py").status_code == 404
    finally:
        is_watching.clear()
    assert not [each for each in opened if path.name in str(each)]
    assert list(tmp_path.iterdir()) == [path]


def test_nothing_of_an_upload_is_kept(explorer):
    fields = COD | {"studies": "private.csv", "view": "curves"}
    assert "Before your data" in explorer.ask(fields, {"studies": GOOD}).text("view")
    gc.collect()
    held = [each for each in gc.get_objects() if type(each) in (Content, Prediction)]
    assert not [each for each in held if getattr(each, "label", "") == "private.csv"]
    assert not [each for each in held if "Our bank" in getattr(each, "studies_by_region", ())]


def test_users_text_stays_text(explorer):
    text = "'\"><b id=own>{{7*7}}"
    studies = f"linf,region\n100,{text}\n".encode()
    fields = {
        "name": f"Gadus morhua Linnaeus, 1758 {text}",
        "studies": text,
        "region": text,
        text: text,
    }
    unknown = explorer.ask({"name": text})
    assert unknown.find("own") is None and text in unknown.faults["name"]
    for view in VIEWS:
        page = explorer.ask(fields | {"view": view, "with1": text, "x": text}, {"studies": studies})
        assert page.find("own") is None and page.accepted["region"] == text
        assert text in page.text("subject")


def test_every_view_of_a_model_with_two_traits_says_what_it_lacks(explorer_of, world, tmp_path):
    model = otolith.fit(world.records, traits=["tmax", "lmat"], factors=0, study_factors=0)
    model.save(tmp_path / "small.otolith")
    own, name = explorer_of(tmp_path / "small.otolith"), model.names()[0]
    assert len(own.ask({}).find("view").findall(".//li")) == 6
    lacks = {"summary": "no linf, k", "curves": "no linf", "yield": "no steepness"}
    lacks |= {"methods": "lmax, which this model does not have", "prior": "The model has no"}
    pages = {
        view: own.ask({"name": name, "view": view, "with1": model.names()[1]}) for view in VIEWS
    }
    assert all(text in pages[view].text("view") for view, text in lacks.items())
    assert list(pages["curves"].hints) == ["Maturity at length"]
    assert pages["relatives"].hints and pages["taxa"].hints
    assert pages["summary"].find("field-region") is None
    assert "no regions, sexes" in pages["summary"].text("settings")
    assert "without differences by sex" in own.ask({"name": name, "sex": "male"}).text("refused")


def test_every_view_of_a_tree_whose_tips_are_no_fishes(explorer_of, tmp_path):
    tree, labels = random_tree(3, 40), [f"t{number}" for number in range(40)]
    (tmp_path / "tree.nwk").write_text(tree.newick(labels))
    settings = {"links": dict.fromkeys("xyz", "identity"), "factors": "full"}
    table = traits_on(tree, labels, 0)[:-2]
    model = otolith.fit(table, tree=tmp_path / "tree.nwk", study_factors="none", **settings)
    model.save(tmp_path / "tree.otolith")
    own, fields = explorer_of(tmp_path / "tree.otolith"), {"name": "t39", "with1": "t1"}
    pages = {view: own.ask(fields | {"view": view, "given.x": "-2+-1"}) for view in VIEWS}
    assert not any(page.text("refused") for page in pages.values())
    assert pages["summary"].cells(trait="y")[0] == readable(
        model.predict("t39").given(x=(-2, 1)).traits["y"].median
    )
    assert "its traits are x, y and z" in pages["summary"].text("view")
    assert "Lengths" not in pages["summary"].text("view")
    assert len(pages["relatives"].hints["y against x"]) == 21
    assert own.client.get("/suggest?q=t39").json[0]["name"] == "t39"


@pytest.mark.parametrize(
    ("typed", "first", "also"),
    [
        ("cod", "Gadus morhua", "Atlantic cod"),
        ("canary r", "Sebastes pinniger", "canary rockfish"),
        ("american lob", "Homarus americanus", "American lobster"),
        ("THUNNUS", "Thunnus", ""),
        ("pinnig", "Sebastes pinniger", "canary rockfish"),
        ("Theragra chalc", "Gadus chalcogrammus", "Theragra chalcogramma"),
        ("Gadus morrhua", "Gadus morhua", "Atlantic cod"),
    ],
)
def test_suggestions(explorer, typed, first, also):
    found = explorer.client.get("/suggest", query_string={"q": typed}).json
    assert (found[0]["name"], found[0]["also"]) == (first, also) and len(found) <= 8
    assert found[0]["studies"] == otolith.predict(first).n_studies
