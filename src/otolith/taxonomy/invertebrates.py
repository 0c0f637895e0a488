"""Well-known invertebrates of fisheries, so that no fish is offered for one. Model-labelled."""

import re

# No fish has one of these names for its genus, or for a taxon above it.
_TAXA = """
mollusca cephalopoda bivalvia gastropoda crustacea malacostraca decapoda brachyura natantia
stomatopoda euphausiacea echinodermata echinoidea holothuroidea asteroidea cnidaria scyphozoa
anthozoa porifera polychaeta ascidiacea teuthida octopoda invertebrata penaeidae pandalidae
palaemonidae portunidae palinuridae nephropidae scyllaridae lithodidae loliginidae ommastrephidae
sepiidae octopodidae pectinidae mytilidae ostreidae veneridae haliotidae holothuriidae
acetes aristaeomorpha aristeus artemesia crangon farfantepenaeus fenneropenaeus haliporoides
heterocarpus litopenaeus macrobrachium marsupenaeus melicertus metapenaeus palaemon pandalus
parapenaeopsis parapenaeus penaeus pleoticus plesionika sicyonia solenocera trachypenaeus
trachysalambria xiphopenaeus astacus cherax homarus ibacus jasus metanephrops nephrops pacifastacus
palinurus panulirus procambarus sagmariasus scyllarides thenus birgus callinectes cancer carcinus
cervimunida chaceon charybdis chionoecetes erimacrus eriocheir geryon grimothea lithodes maja
menippe metacarcinus munida necora paralithodes paralomis pleuroncodes portunus pseudocarcinus
ranina scylla ucides euphausia meganyctiphanes calanus oratosquilla squilla limulus pollicipes
alloteuthis amphioctopus berryteuthis doryteuthis dosidicus eledone enteroctopus heterololigo illex
loligo loliolus martialia nototodarus octopus ommastrephes sepia sepiella sepioteuthis
sthenoteuthis todarodes todaropsis uroteuthis aequipecten amusium anadara arctica argopecten
aulacomya callista cardium cerastoderma chamelea chlamys corbicula crassostrea donax ensis
glycymeris mactra mactromeris magallana mercenaria meretrix mesodesma mizuhopecten modiolus mya
mytilus ostrea panopea paphies patinopecten pecten perna pinctada placopecten ruditapes saccostrea
siliqua solen spisula tapes tegillarca tridacna venerupis venus zygochlamys aliger buccinum busycon
busycotypus concholepas haliotis littorina lobatus murex patella rapana strombus trochus turbo
actinopyga apostichopus asterias centrostephanus cucumaria echinus evechinus heliocidaris holothuria
isostichopus loxechinus mesocentrotus paracentrotus parastichopus stichopus strongylocentrotus
thelenota tripneustes aurelia corallium rhopilema stomolophus spongia halocynthia pyura
"""
TAXA = frozenset(_TAXA.split())
# Genera of fishes, or of their synonyms, that SeaLifeBase has too, with what they are there.
SHARED_GENERA = {
    "Exostoma": "Ascidiacea",
    "Hepatus": "Decapoda",
    "Psammodiscus": "Bacillariophyceae",
    "Rimicola": "Xenacoelomorpha",
    "Sewellia": "Copepoda",
    "Tydemania": "Bryopsidophyceae",
}
_WORD = (
    r"(?:abalone|barnacle|bechedemer|bivalve|calamari|cephalopod|clam|cockle|conch|coral|crab"
    r"|crawfish|crayfish|crustacean|cucumber|cuttlefish|geoduck|invertebrate|jellyfish|krill"
    r"|langoustine|limpet|lobster|mollus[ck]|mussel|octopus|oyster|paua|periwinkle|prawn|quahog"
    r"|scallop|scampi|shellfish|shrimp|snail|sponge|squid|starfish|urchin|whelk)(?:e?s)?"
)


def is_invertebrate(key: str) -> bool:
    """Whether a name begins with such a taxon, or ends with such a word."""
    words = re.findall(r"[a-z]+", key.partition("(")[0]) or [""]
    return words[0] in TAXA or is_english(words[-1])


def is_english(word: str) -> bool:
    return bool(re.fullmatch(_WORD, word))
