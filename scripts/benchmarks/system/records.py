"""Whether entries keep their records, as gemmi reads them, when written in each format."""

import argparse
import tempfile
from pathlib import Path

import gemmi

import molgeom as mg
from scripts.benchmarks.harness import files_in


def records(path: Path) -> dict[str, object]:
    try:
        entry = gemmi.read_structure(str(path))
    except RuntimeError:  # An old file numbers its lines in the last columns.
        entry = gemmi.read_pdb(str(path), max_line_length=72)
    entry.setup_entities()
    entry.remove_alternative_conformations()
    model = entry[0]
    chain_of = {span.subchain_id(): chain.name for chain in model for span in chain.subchains()}
    entities = {c.name: entry.get_entity_of(c.get_polymer()) for c in model if c.get_polymer()}
    return {
        "cell": [round(x, 2) for x in entry.cell.parameters],
        "space group": entry.spacegroup_hm,
        "sequences": {
            name: [gemmi.Entity.first_mon(x) for x in entity.full_sequence]
            for name, entity in entities.items()
            if entity and entity.full_sequence
        },
        "helices": [(str(h.start), str(h.end), h.pdb_helix_class) for h in entry.helices],
        "sheets": [(str(x.start), str(x.end), x.sense) for s in entry.sheets for x in s.strands],
        "assemblies": [
            (
                sorted(
                    set(own.chains or map(chain_of.get, own.subchains)) & set(chain_of.values())
                ),
                [
                    [round(x, 3) for row in (*t.mat.tolist(), t.vec.tolist()) for x in row]
                    for t in (o.transform for o in own.operators)
                ],
            )
            for unit in entry.assemblies
            for own in unit.generators
        ],
        "atoms": sorted(
            (round(a.b_iso, 2), round(a.occ, 2), a.charge) for a in (x.atom for x in model.all())
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entries", type=Path, nargs="+")
    paths = [p for p in files_in(parser.parse_args().entries) if {".pdb", ".cif"} & {*p.suffixes}]
    same = 0
    with tempfile.TemporaryDirectory() as folder:
        for path in paths:
            original, structure = records(path), mg.read_structure(path, hetero=True)
            for suffix in ("pdb", "cif"):
                try:
                    mg.write_structure(structure, copy := Path(folder, f"copy.{suffix}"))
                except mg.InputError as error:
                    print(f"{path.name} as {suffix}: {error.cause}")
                    continue
                written = records(copy)
                # A chain for which the entry has no sequence gets that of its residues.
                written["sequences"] = {
                    k: written["sequences"].get(k) for k in original["sequences"]
                }
                if lost := [key for key in original if original[key] != written[key]]:
                    print(f"{path.name} as {suffix}: {', '.join(lost)}")
                same += not lost
    print(f"{same} of {2 * len(paths)} files have the records of their entry")


if __name__ == "__main__":
    main()
