"""`molgeom check`."""

from collections import Counter

import molgeom as mg
from molgeom.cli import options
from molgeom.cli.console import Report, working

MOST_SHOWN = 5  # findings of one kind


def check(
    table: options.TableIn,
    dim: options.Dim = 3,
    tolerance: options.Tolerance = 0.01,
    as_json: options.Json = False,
) -> Report:
    """What the data can and cannot determine, before solving. Exits with 1 on a contradiction.

    Example: molgeom check distances.csv
    """
    with working("checking"):
        bounds = mg.read_bounds(table)
        diagnosis = mg.diagnose(bounds, dim, tolerance)
    report = Report(satisfied=not diagnosis.contradictory)
    report.add("atoms", bounds.n, "{:,}")
    report.add("pairs", len(bounds), "{:,}")
    report.add("components", len(diagnosis.of("component")) + 1, "{:,}")
    report.add("contradictory", diagnosis.contradictory, "{}")
    report.add("determined", diagnosis.determined, "{}")
    report.add(
        "findings",
        [
            {
                "kind": finding.kind,
                "atoms": list(map(bounds.label, finding.atoms)),
                "joint": list(map(bounds.label, finding.joint)),
                "message": finding.message,
            }
            for finding in diagnosis.findings
            if as_json
        ],
    )
    for kind, count in Counter(finding.kind for finding in diagnosis.findings).items():
        report.notes += [finding.message for finding in diagnosis.of(kind)[:MOST_SHOWN]]
        if count > MOST_SHOWN:
            report.notes.append(f"--json lists {count - MOST_SHOWN:,} more of the kind {kind}.")
    return report
