"""The names of the most fished species, which ship with the package and serve every model."""

from functools import cache
from pathlib import Path

from otolith.taxonomy.aliases import COMMON_NAME, SYNONYM, Alias, AliasIndex, common_key
from otolith.taxonomy.labels import uninverted
from otolith.taxonomy.parse import name_key

FISHED_LIST = Path(__file__).with_name("fished.txt")
INVERTEBRATE_LIST = FISHED_LIST.with_name("fished_invertebrates.txt")


@cache
def fished_names(invertebrates: bool = False) -> AliasIndex:
    """In the list's order, which puts the most fished first."""
    aliases = []
    path = INVERTEBRATE_LIST if invertebrates else FISHED_LIST
    for line in path.read_text(encoding="utf-8").splitlines():
        if line and not line.startswith("#"):
            taxon, *columns = map(str.strip, line.split("|"))
            for kind, names in zip((COMMON_NAME, SYNONYM), columns, strict=False):
                aliases += [Alias(name, kind, taxon) for name in names.split("; ") if name]
    return AliasIndex(aliases)


def fished_species(english: str) -> str | None:
    """The scientific name, if the list gives this English name to just one species."""
    word = common_key(uninverted(name_key(english)))
    found = fished_names().common_names.get(word) or fished_names(True).common_names.get(word, [])
    taxa = {alias.accepted for alias in found}
    return taxon if len(taxa) == 1 and " " in (taxon := taxa.pop()) else None
