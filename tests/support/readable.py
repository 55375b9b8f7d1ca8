"""Restraints as short lines of text, for comparing with what a file should mean."""

import re


def atom(restraints, index):
    label = restraints.atoms[index]
    return f"{label.chain}{label.residue_number}.{label.name}"


def distances(restraints):
    def point(atoms):
        return "+".join(atom(restraints, index) for index in atoms)

    return [
        " | ".join(" ".join(map(point, pair)) for pair in r.pairs) + f" {r.lower:g} {r.upper:g}"
        for r in restraints.distances
    ]


def dihedrals(restraints):
    return [
        " | ".join(
            " ".join(atom(restraints, index) for index in atoms) + f" {lower:g} {upper:g}"
            for atoms, lower, upper in r.windows
        )
        for r in restraints.dihedrals
    ]


def links(restraints):
    return [" ".join(atom(restraints, index) for index in pair) for pair in restraints.links]


def notes(restraints, pattern):
    return [note for note in restraints.notes if re.search(pattern, note)]


def names_in(restraints, number):
    return set(restraints.atoms.name[restraints.atoms.residue_number == number].tolist())
