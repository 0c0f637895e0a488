"""The model file: a zip archive of JSON and NumPy arrays, with a version and a checksum.

docs/file-formats.md describes it. Nothing in it is ever run or unpickled.
"""

import hashlib
import io
import json
import math
import os
import zipfile
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np

from otolith import limits
from otolith.engine.tree import ROOT, jumps_of
from otolith.errors import InputError
from otolith.files.atomic import atomic_output
from otolith.taxonomy.aliases import Alias
from otolith.taxonomy.tree import RANKS, Taxonomy
from otolith.traits import LINKS, TRAITS, Trait

FORMAT = "otolith model"
FORMAT_VERSION = 2
_MANIFEST, _CHECKSUM = "manifest.json", "sha256"
_MOST_MANIFEST_BYTES = 1 << 24
_INFO = {
    **dict.fromkeys(["otolith", "credit", "licence"], str),
    **dict.fromkeys(["n_records", "n_studies", "n_taxa", "n_species", "n_stocks"], int),
    **dict.fromkeys(["log_likelihood", "max_gradient"], float),
    **dict.fromkeys(["converged", "is_minimum"], bool),
    **dict.fromkeys(["inputs", "caveats"], list),
    "settings": dict,
}
_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    NotImplementedError,
    RuntimeError,
    OSError,
    ValueError,
    KeyError,
    TypeError,
    OverflowError,
)


@dataclass(frozen=True, eq=False)
class Contents:
    """Stocks and aliases are decoded on first use: a plain prediction needs neither."""

    taxonomy: Taxonomy
    traits: tuple[Trait, ...]
    arrays: dict[str, np.ndarray]
    info: dict[str, Any]
    stocks: Callable[[], Sequence[dict[str, Any]]]
    aliases: Callable[[], Sequence[Alias]]
    parts: Mapping[str, "Contents"] = field(default_factory=dict)  # small models, fitted apart
    regions: Mapping[str, Sequence[str]] = field(default_factory=dict)  # with other spellings
    tips: Callable[[], Sequence[dict[str, str]]] = tuple  # what did not simply match a phylogeny


def _checksum(members: dict[str, bytes]) -> bytes:
    lines = (
        f"{hashlib.sha256(data).hexdigest()}  {name}\n" for name, data in sorted(members.items())
    )
    return "".join(lines).encode()


def _encode(contents: Contents) -> dict[str, bytes]:
    taxonomy = contents.taxonomy
    documents = {
        _MANIFEST: {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "traits": [{"name": t.name, "unit": t.unit, "link": t.link} for t in contents.traits],
            "ranks": dict(zip(RANKS, taxonomy.rank_sizes, strict=True)),
            "info": contents.info,
            "parts": list(contents.parts),
            "regions": dict(contents.regions),
        },
        "names.json": taxonomy.names,
        "stocks.json": contents.stocks(),
        "aliases.json": contents.aliases(),
    }
    documents |= {"tips.json": contents.tips()} if "tree_parent" in contents.arrays else {}
    members = {name: json.dumps(document).encode() for name, document in documents.items()}
    for name, array in {"parent": taxonomy.parent.astype(np.int32), **contents.arrays}.items():
        stream = io.BytesIO()
        # Column by column, like numbers stand together and compress better.
        np.lib.format.write_array(stream, np.asfortranarray(array), (1, 0), allow_pickle=False)
        members[f"{name}.npy"] = stream.getvalue()
    for folder, part in contents.parts.items():
        members |= {f"{folder}/{name}": data for name, data in _encode(part).items()}
    return members


def write_model(contents: Contents, path: str | os.PathLike[str]) -> None:
    members = _encode(contents)
    members[_CHECKSUM] = _checksum(members)
    with atomic_output(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        for name, data in members.items():
            # ZipInfo's fixed date makes equal models equal files.
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED, compresslevel=3)


def read_model(path: str | os.PathLike[str]) -> Contents:
    try:
        stream = open(path, "rb")  # noqa: PTH123, SIM115
    except OSError as error:
        raise InputError(f"cannot read the model {path}: {error.strerror}") from None
    with stream:
        if stream.read(4) != b"PK\x03\x04":
            raise InputError(f"{path} is not an otolith model. `otolith fit` makes one")
        try:
            with zipfile.ZipFile(stream) as archive:
                return _decode(_members(archive, path))
        except InputError:
            raise
        except _FAULTS as error:
            raise InputError(
                f"{path} is damaged, cut short or altered ({error}). Copy it again, or refit"
            ) from None


def _members(archive: zipfile.ZipFile, path: str | os.PathLike[str]) -> dict[str, bytes]:
    entries = archive.infolist()
    if (size := sum(entry.file_size for entry in entries)) > limits.MAX_UNPACKED_MODEL_BYTES:
        raise InputError(
            f"{path} would unpack to {size:,} bytes. "
            f"The limit is {limits.MAX_UNPACKED_MODEL_BYTES:,}"
        )

    def read(entry: zipfile.ZipInfo) -> bytes:
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{entry.filename} has an unknown compression")
        with archive.open(entry) as member:
            return member.read(entry.file_size)  # and no more, whatever the entry holds

    first = next((entry for entry in entries if entry.filename == _MANIFEST), None)
    manifest = json.loads(read(first)) if first and first.file_size < _MOST_MANIFEST_BYTES else None
    if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
        raise InputError(f"{path} is not an otolith model, or is damaged: it has no manifest")
    if manifest["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} comes from a newer otolith: it has format version "
            f"{manifest['format_version']}, and this one reads up to {FORMAT_VERSION}. Upgrade"
        )
    members = {entry.filename: read(entry) for entry in entries}
    if members.pop(_CHECKSUM) != _checksum(members):
        raise ValueError("its checksum does not match")
    return members


def _array(data: bytes) -> np.ndarray:
    """A view of the bytes, so that a false header cannot claim memory."""
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, by_column, dtype = np.lib.format.read_array_header_1_0(stream)
    if dtype.kind not in "fi":
        raise ValueError("an array does not hold numbers")
    values = np.frombuffer(data, dtype, math.prod(shape), stream.tell())
    return values.reshape(shape, order="F" if by_column else "C")


def _decode(every_member: dict[str, bytes], folder: str = "") -> Contents:
    members = {
        name.rpartition("/")[2]: data
        for name, data in every_member.items()
        if name.rpartition("/")[0] == folder
    }
    manifest = json.loads(members[_MANIFEST])
    arrays = {name[:-4]: _array(data) for name, data in members.items() if name.endswith(".npy")}
    names = tuple(json.loads(members["names.json"]))
    sizes = tuple(manifest["ranks"][rank] for rank in RANKS)
    taxonomy = Taxonomy(names, arrays.pop("parent").astype(np.int64), sizes)
    stocks, aliases = members["stocks.json"], members["aliases.json"]
    tips = members.get("tips.json", b"[]")
    contents = Contents(
        taxonomy,
        tuple(_trait(**each) for each in manifest["traits"]),
        arrays,
        manifest["info"],
        cache(lambda: json.loads(stocks)),
        cache(lambda: list(map(Alias._make, json.loads(aliases)))),
        {} if folder else {name: _decode(every_member, name) for name in manifest.get("parts", ())},
        {
            str(name): list(map(str, others))
            for name, others in dict(manifest.get("regions", {})).items()
        },
        cache(lambda: json.loads(tips)),
    )
    _check_consistent(contents)
    return contents


def _trait(name: str, unit: str, link: str) -> Trait:
    """A user's own trait keeps its link, even if a later release comes to use its name."""
    known = TRAITS.get(name)
    if link not in LINKS:
        raise ValueError(f"{link!r} is not a link")
    return (
        known if known and (known.unit, known.link) == (unit, link) else Trait(name, "", unit, link)
    )


def _check_consistent(contents: Contents) -> None:
    taxonomy, arrays, info = contents.taxonomy, contents.arrays, contents.info
    taxa, size = len(taxonomy), len(contents.traits)
    triangle = size * (size + 1) // 2
    if wrong := [name for name, kind in _INFO.items() if not isinstance(info[name], kind)]:
        raise ValueError(f"{wrong[0]} is of the wrong type")
    shapes = {
        "edges": (len(RANKS), size, size),
        "study": (size, size),
        "root_precision": (size, size),
        "precision": (len(arrays["precision"]), triangle),
        "uncertainty_factor": (taxa, triangle),
        "stock_taxon": (info["n_stocks"],),
        **dict.fromkeys(["mean", "uncertainty_sd", "n_values"], (taxa, size)),
        **dict.fromkeys(["precision_index", "n_studies"], (taxa,)),
    }
    indices = [(arrays["precision_index"], len(arrays["precision"])), (arrays["stock_taxon"], taxa)]
    # A phylogeny's second matrix is only ever added to its first, and may be zero.
    edges = np.cumsum(arrays["edges"], axis=0) if "tree_parent" in arrays else arrays["edges"]
    if "tree_parent" in arrays:
        nodes = len(arrays["tree_parent"])
        of_nodes = ["precision_index", "tree_parent", "tree_length", "tree_variance"]
        shapes |= {"edges": (2, size, size), "fork_mean": (nodes + 1 - taxa, size)}
        shapes |= {"optimum": (size,), "tree_decay": (nodes,)} if "tree_decay" in arrays else {}
        shapes |= {"tree_joined": (taxa,), **dict.fromkeys(of_nodes, (nodes,))}
        indices += [
            (arrays["tree_parent"] + 1, nodes + 1),
            (arrays["tree_joined"] + 1, len(RANKS) + 1),
        ]
    if "population" in arrays:
        count, distinct = len(arrays["population_taxon"]), len(arrays["population_precision"])
        ends = {"taxon": taxa, "region": len(contents.regions), "precision_index": distinct}
        indices += [(arrays[f"population_{name}"], end) for name, end in ends.items()]
        shapes |= {f"population_{name}": (count,) for name in (*ends, "studies")}
        shapes |= {"population": (size, size), "is_split": (size,)}
        shapes |= {"population_mean": (count, size), "population_precision": (distinct, triangle)}
        np.linalg.cholesky(arrays["population"])
    if "unstudied" in arrays:
        shapes["unstudied"] = (size, size)
        np.linalg.cholesky(arrays["unstudied"] + edges[-1])
    if "covariance_errors" in arrays:
        shapes["covariance_errors"] = (len(arrays["covariance_errors"]), triangle)
    for name, shape in shapes.items():
        array = arrays[name]
        if array.shape != shape or (array.dtype.kind == "f" and not np.isfinite(array).all()):
            raise ValueError(f"{name} has the wrong shape or values")
    if taxonomy.starts[-1] != taxa or taxonomy.parent.shape != (taxa,):
        raise ValueError("its names and ranks disagree")
    indices += zip(taxonomy.parents_by_level(), (1, *taxonomy.rank_sizes), strict=False)
    if any(
        index.dtype.kind != "i" or ((index < 0) | (index >= end)).any() for index, end in indices
    ):
        raise ValueError("an index is out of range")
    if "tree_parent" in arrays:
        jumps_of(np.append(arrays["tree_parent"], ROOT))  # which refuses a cycle
    np.linalg.cholesky(np.concatenate([edges, arrays["study"][None]]))
