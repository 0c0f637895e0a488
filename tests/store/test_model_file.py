import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import otolith
from otolith import InputError, limits
from otolith.store import model_file

FORMATS = Path(__file__).parents[1] / "formats"
VERSION_1 = FORMATS / "model-1.otolith"


@pytest.fixture(scope="module")
def scratch(tmp_path_factory):
    return tmp_path_factory.mktemp("files") / "changed.otolith"


def rewritten(path, changes, with_checksum=True):
    with zipfile.ZipFile(VERSION_1) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    checksum = members.pop("sha256")
    members |= {name: change(members[name]) for name, change in changes.items()}
    members["sha256"] = model_file._checksum(members) if with_checksum else checksum
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


def in_array(change):
    def rewrite(data):
        stream = io.BytesIO()
        np.save(stream, change(np.load(io.BytesIO(data))), allow_pickle=True)
        return stream.getvalue()

    return rewrite


def test_a_saved_model_is_the_same_model(joint, joint_file, tmp_path):
    loaded = otolith.load(joint_file)
    name = joint.names("genus")[2]
    assert loaded.predict(name).to_dict() == joint.predict(name).to_dict()
    assert loaded.stocks["SIM004"].to_dict() == joint.stocks["SIM004"].to_dict()
    assert loaded.info == joint.info and len(loaded.info["inputs"][0]["sha256"]) == 64
    loaded.save(tmp_path / "again.otolith")
    assert (tmp_path / "again.otolith").read_bytes() == joint_file.read_bytes()


def test_format_version_1_opens_whole():
    model, saved = otolith.load(VERSION_1), json.loads((FORMATS / "model-1.json").read_text())
    link = model.predict(saved["synonym"]).link
    assert link.names == saved["link"]["traits"]
    np.testing.assert_allclose(link.mean, saved["link"]["mean"], atol=1e-9)
    np.testing.assert_allclose(link.cov, saved["link"]["cov"], atol=1e-9)
    assert model.stocks["SIM001"].series["fitted"].tolist() == pytest.approx(saved["fitted"])


def test_format_version_2_opens_whole():
    """A fit to simulated tables, with longevity, populations, parts and shrunk recruitment."""
    model = otolith.load(FORMATS / "model-2.otolith")
    saved = json.loads((FORMATS / "model-2.json").read_text())
    link = model.predict(**saved["asked"]).link
    assert (list(link.names), list(model.parts)) == (saved["traits"], saved["parts"])
    np.testing.assert_allclose(link.mean, saved["mean"], atol=1e-8)
    np.testing.assert_allclose(np.sqrt(np.diag(link.cov)), saved["sd"], atol=1e-8)
    assert model.stocks["SIM001"].series["fitted"].tolist() == pytest.approx(saved["fitted"])


def test_format_version_2_opens_with_a_phylogeny():
    """A fit to simulated traits under lambda and OU, with a species that the tree lacks."""
    model = otolith.load(FORMATS / "model-2-tree.otolith")
    for name, saved in json.loads((FORMATS / "model-2-tree.json").read_text()).items():
        found = model.predict(name)
        np.testing.assert_allclose(found.link.mean, saved["mean"], atol=1e-8)
        np.testing.assert_allclose(found.link.cov, saved["cov"], atol=1e-8)
        assert any("joins the crown" in each for each in found.warnings) == saved["joins"]
    assert [row["species"] for row in model.contents.tips() if row["species"]] == ["Simula nova"]


@given(st.floats(0, 1, exclude_max=True))
def test_a_file_cut_anywhere_is_refused(scratch, share):
    whole = VERSION_1.read_bytes()
    scratch.write_bytes(whole[: int(share * len(whole))])
    with pytest.raises(InputError, match=r"changed\.otolith is"):
        otolith.load(scratch)


@given(st.integers(0, 2**32 - 1), st.booleans())
def test_a_flipped_byte_is_refused_or_changes_nothing(scratch, seed, in_directory):
    random, data = np.random.default_rng(seed), bytearray(VERSION_1.read_bytes())
    data[-1 - random.integers(1200 if in_directory else len(data))] ^= random.integers(1, 256)
    scratch.write_bytes(data)
    try:
        model = otolith.load(scratch)
    except InputError as error:
        assert "changed.otolith" in str(error)
    else:
        original = otolith.load(VERSION_1)
        assert model.info == original.info
        assert all(np.array_equal(model.arrays[name], a) for name, a in original.arrays.items())


def test_an_altered_array_is_refused(scratch):
    with pytest.raises(InputError, match=r"altered.*checksum"):
        otolith.load(
            rewritten(scratch, {"mean.npy": in_array(lambda a: a + 1)}, with_checksum=False)
        )


@pytest.mark.parametrize(
    "changes",
    [
        {"mean.npy": in_array(lambda a: a[1:])},
        {"mean.npy": in_array(lambda a: a * np.nan)},
        {"mean.npy": in_array(lambda a: a.astype(object))},  # a pickle
        {"mean.npy": lambda data: data.replace(b"'shape': (", b"'shape': (9999999999")},
        {"parent.npy": in_array(lambda a: np.arange(len(a)))},
        {"precision_index.npy": in_array(lambda a: a + 10_000)},
        {"study.npy": in_array(np.negative)},
        {"names.json": lambda _: b"[]"},
        {"manifest.json": lambda data: data.replace(b'"converged": true', b'"converged": "no"')},
    ],
)
def test_an_inconsistent_file_is_refused_whatever_its_checksum(scratch, changes):
    with pytest.raises(InputError, match="damaged"):
        otolith.load(rewritten(scratch, changes))


def test_a_newer_version_is_refused_as_such(scratch):
    newer = {
        "manifest.json": lambda data: data.replace(b'"format_version": 1', b'"format_version": 99')
    }
    with pytest.raises(InputError, match=r"newer otolith.*99"):
        otolith.load(rewritten(scratch, newer, with_checksum=False))


def test_other_files_and_oversized_ones_are_refused(scratch, monkeypatch):
    scratch.write_text("species,linf\n")
    with pytest.raises(InputError, match="not an otolith model"):
        otolith.load(scratch)
    with pytest.raises(InputError, match="No such file"):
        otolith.load(scratch.with_name("absent"))
    monkeypatch.setattr(limits, "MAX_UNPACKED_MODEL_BYTES", 1000)
    with pytest.raises(InputError, match="The limit is 1,000"):
        otolith.load(VERSION_1)
