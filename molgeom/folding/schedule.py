"""The stages through which `fold` takes each model.

Weights are on squared violations in Å or radians, and for the torsion statistics on −ln(frequency).
`potential/energy.py` makes most of the terms that they name. `annealing.py` adds the measured
distances, the pull towards the trace, and that on the residues that a retry holds. The values were
tuned on the cases that docs/explanation/benchmarks.md marks so.
"""

import math
from dataclasses import replace

from molgeom.mechanics.annealing import Stage

# A peptide bond that is often cis, as before proline, is held by two terms. One leans towards
# trans, and with this weight a cis bond costs 1.5 Å². The other makes it flat either way.
_TRANS_WEIGHT = 1.5 / math.pi**2
# Flexible rings are held shut as firmly as the time step allows.
_RING_WEIGHTS = {"rings": 4.0, "hands": 15.0, "nucleotides": 6.0, "helices": 1.0}
_HOT_WEIGHTS = {
    "peptides": 30.0,
    "trans_peptides": 2 * _TRANS_WEIGHT,
    "flat_peptides": 1.0,
    **_RING_WEIGHTS,
}
_COOL_WEIGHTS = {
    "peptides": 12.5,
    "trans_peptides": _TRANS_WEIGHT,
    "flat_peptides": 12.5,
    **_RING_WEIGHTS,
    "links": 4.0,
    "twists": 20.0,
    "planes": 3.0,
    "symmetry": 0.1,
}
# Soft atoms cannot resist a collapse, so the search is drawn together less than the refinement.
_COMPACTION_WEIGHTS = {"short_noes": 0.3, "gyration": 0.04}


def _hot(steps: int, *, distances: float, repulsion: float, **other_weights: float) -> Stage:
    """A stage of the search for the fold, in which chains can pass through each other.

    Low weights stand in for more heat, which would need shorter steps.
    """
    return Stage(
        steps=steps,
        start_temperature=1.4,
        end_temperature=1.4,
        weights={
            "distances": distances,
            "map": max(distances, other_weights.get("soft_distances", 0.0)),
            "links": 0.5,
            "soft_dihedrals": 20.0,
            "heavy_atoms": repulsion,
            "backbone": 0.25,
            "symmetry": 0.03,
            **_HOT_WEIGHTS,
            **other_weights,
        },
        velocity_retention=0.98,
        time_step=1.2,
        longest_move=1.5,
    )


def _then_quenched(stage: Stage) -> tuple[Stage, Stage]:
    """Heat hides how good a fold is, so it is cooled briefly before it is judged."""
    quench = replace(
        stage, steps=50, start_temperature=0.3, end_temperature=0.1, velocity_retention=0.9
    )
    return stage, quench


# Drag an extended chain onto a rough trace, with long steps and much friction.
FOLLOW_TRACE = Stage(
    steps=80,
    weights={
        "trace": 1.0,
        "dihedrals": 20.0,
        "peptides": 30.0,
        "trans_peptides": 20.0,
        "rings": 1.0,
        "hands": 8.0,
        "nucleotides": 8.0,
    },
    velocity_retention=0.8,
    time_step=1.5,
    longest_move=3.0,
)
# Two copies that start on top of each other need time to share out their ambiguous restraints.
SEPARATE_COPIES = _hot(500, distances=0.1, repulsion=0.02)
# Long enough to tell which starts have the right hand.
SCREEN = _then_quenched(_hot(300, distances=0.4, repulsion=0.04))
# The fold takes shape. A restraint that the others contradict can stay broken.
SEARCH = _then_quenched(
    _hot(500, distances=0.0, soft_distances=0.8, repulsion=0.12, twists=2.0, **_COMPACTION_WEIGHTS)
)
# Melt the strained parts of a model that is stuck, while the others are held in place.
RETRY = (
    _hot(200, distances=0.16, repulsion=0.012, held=0.3),
    _hot(200, distances=0.32, repulsion=0.036, held=0.3, twists=2.0, **_COMPACTION_WEIGHTS),
)

# Dipolar couplings have many false minima, so they come in only once the fold has been found.
REFINEMENT = (
    Stage(  # the heavy atoms grow solid, and the side chains find their rotamers
        steps=250,
        start_temperature=1.5,
        end_temperature=1.0,
        weights={
            "distances": 1.3,
            "map": 1.0,
            "soft_dihedrals": 20.0,
            "couplings": 1.0,
            "heavy_atoms": 0.4,
            "backbone": 0.3,
            "rotamers": 0.15,
            "links": 2.0,
            "twists": 10.0,
            "planes": 1.0,
            "symmetry": 0.1,
            "short_noes": 0.3,
            "gyration": 0.12,
            **_HOT_WEIGHTS,
        },
        velocity_retention=0.98,
        time_step=0.95,
        longest_move=1.5,
    ),
    Stage(  # pack, now with hydrogens and attraction
        steps=400,
        start_temperature=1.0,
        end_temperature=0.7,
        weights={
            "distances": 2.5,
            "map": 1.0,
            "soft_dihedrals": 30.0,
            "couplings": 2.0,
            "contacts": 0.6,
            "attraction": 0.02,
            "hydrogen_bonds": 0.4,
            "backbone": 0.3,
            "rotamers": 0.15,
            "short_noes": 0.3,
            "gyration": 0.12,
            **_COOL_WEIGHTS,
        },
        velocity_retention=0.98,
        time_step=0.7,
        longest_move=1.5,
    ),
    Stage(  # freeze
        steps=300,
        start_temperature=0.7,
        end_temperature=0.02,
        weights={
            "distances": 3.5,
            "map": 1.0,
            "soft_dihedrals": 60.0,
            "couplings": 3.0,
            "contacts": 1.0,
            "attraction": 0.014,
            "hydrogen_bonds": 0.25,
            "backbone": 0.2,
            "rotamers": 0.36,
            "short_noes": 0.15,
            "gyration": 0.06,
            **_COOL_WEIGHTS,
        },
        velocity_retention=0.96,
        time_step=0.55,
    ),
)

# Minimise with free atoms. Angles that give by a degree or two relieve most clashes and violations,
# and rings and links come to their lengths. Such stiff terms need short steps.
RELAX = Stage(
    steps=180,
    weights={
        **_COOL_WEIGHTS,
        "distances": 4.5,
        "map": 1.0,
        "dihedrals": 40.0,
        "couplings": 3.0,
        "contacts": 2.0,
        "attraction": 0.007,
        "hydrogen_bonds": 0.25,
        "backbone": 0.18,
        "rotamers": 0.45,
        "bonds": 40.0,
        "angles": 18.0,
        "flat_groups": 1.5,
        "links": 80.0,
        "rings": 0.0,
        "hands": 0.0,
    },
    velocity_retention=0.95,
    time_step=0.05,
    longest_move=0.1,
)
# Restraints that contradict each other can stretch a bond however stiff it is. This takes back the
# excess, and moves no other atom.
RESTORE_BONDS = Stage(
    steps=20, weights={"bond_limits": 80.0}, velocity_retention=0.0, time_step=0.05
)
