from otolith.cli import flags
from otolith.cli import output as out
from otolith.cli.flags import Format
from otolith.errors import InputError
from otolith.wording import printable


def run(downloading: flags.Downloading, output: flags.Output = Format.table) -> None:
    """Cache FishBase's and SeaLifeBase's synonyms and common names, for every command.

    --from and --base-url give one of the two. --from also takes a folder that `otolith import`
    wrote.

    Example: otolith names --release latest
    """
    from otolith.databases.fishbase.importing import cache_names
    from otolith.taxonomy.aliases import COMMON_NAME, read_aliases

    faults = []
    with out.progress() as report:
        paths = [cache_names(progress=report, **downloading)]
        if not {"source", "base_url"} & downloading.keys():
            try:
                paths.append(cache_names(invertebrates=True, progress=report, **downloading))
            except InputError as error:
                faults.append(f"only the names of fishes were cached: {error}")
    results = []
    for path in paths:
        aliases = read_aliases(path)
        common = sum(alias.kind == COMMON_NAME for alias in aliases)
        results.append(
            {"file": str(path), "synonyms": len(aliases) - common, "common_names": common}
        )
    if output is Format.json:
        out.print_json(results[0] | ({"invertebrates": results[1]} if results[1:] else {}))
    elif output is Format.csv:
        out.print_csv(results)
    else:
        for each in results:
            counts = f"{each['synonyms']:,} synonyms and {each['common_names']:,} common names"
            print(printable(f"Cached {counts} in {each['file']}"))
    out.warn(faults)
