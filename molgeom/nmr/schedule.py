"""The stages through which `fold` takes each model.

Weights are on squared violations in Å or radians. `Annealer` makes the terms that they name.
"""

import math

from molgeom.mechanics.annealing import Stage

# A link that is often cis, as before proline, is held by two terms. One leans towards trans, and
# with this weight a cis link costs 1.5 Å². The other makes it flat, whether cis or trans.
_TRANS = 1.5 / math.pi**2
_LINKS_TURN = {"trans_links": 2 * _TRANS, "flat_links": 1.0}
_LINKS_FLAT = {"trans_links": _TRANS, "flat_links": 40.0}

# Drag an extended chain onto a rough trace, with long steps and much friction.
FOLLOW_TRACE = Stage(
    steps=120,
    weights={"trace": 1.0, "dihedrals": 5.0, "trans_links": 5.0},
    velocity_retention=0.7,
    time_step=1.5,
)

# The search for the fold. Low weights stand in for more heat, which would need shorter steps.
MELT = Stage(  # chains can pass through each other
    steps=600,
    start_temperature=3.0,
    end_temperature=3.0,
    weights={"distances": 0.08, "soft_dihedrals": 8.0, "heavy_atoms": 0.02, **_LINKS_TURN},
)
CONDENSE = Stage(  # the distances take hold
    steps=600,
    start_temperature=3.0,
    end_temperature=2.0,
    weights={"distances": 0.4, "soft_dihedrals": 12.0, "heavy_atoms": 0.06, **_LINKS_TURN},
)
QUENCH = Stage(  # cool quickly, so that the energy shows how good the fold is
    steps=150,
    start_temperature=1.0,
    end_temperature=0.1,
    weights={"distances": 1.0, "soft_dihedrals": 15.0, "heavy_atoms": 0.3, **_LINKS_TURN},
    velocity_retention=0.9,
)

REFINEMENT = (
    Stage(  # reheat, while the heavy atoms grow solid
        steps=700,
        start_temperature=2.5,
        end_temperature=1.2,
        weights={"distances": 1.0, "soft_dihedrals": 18.0, "heavy_atoms": 0.4, **_LINKS_TURN},
    ),
    Stage(  # pack the side chains, now with hydrogens and attraction
        steps=700,
        start_temperature=1.5,
        end_temperature=0.3,
        weights={"distances": 1.0, "soft_dihedrals": 30.0, "packing": 1.0, **_LINKS_FLAT},
    ),
    Stage(  # freeze, and press the last dihedrals into their windows
        steps=350,
        start_temperature=0.3,
        end_temperature=0.01,
        weights={"distances": 1.5, "firm_dihedrals": 30.0, "contacts": 2.0, **_LINKS_FLAT},
        velocity_retention=0.98,
    ),
    Stage(  # minimise
        steps=150,
        weights={"distances": 1.5, "dihedrals": 30.0, "contacts": 2.0, **_LINKS_FLAT},
        velocity_retention=0.9,
    ),
)
