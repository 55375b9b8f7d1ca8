"""What the default method made of the data, and what it did with them."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Plan:
    """How `auto` solved a component. `str(plan)` gives it in words.

    Attributes:
        exact: Whether the distances are exact, rather than intervals.
        dense: Whether they fix nearly every atom, taking intervals by their midpoints.
        chemistry: Whether the atoms' names added bond geometry, chiral centres and contacts.
        stages: Those that led to the result. The first is the start: "given", "bodies" or
            "layout". Any of "reweight", "anneal", "average", "sample" and "refine" follow.
        restarts: How many searches from a new start followed the first.
    """

    exact: bool
    dense: bool
    chemistry: bool
    stages: tuple[str, ...]
    restarts: int

    def __str__(self) -> str:
        kind = f"{'exact' if self.exact else 'loose'} and {'dense' if self.dense else 'sparse'}"
        restarts = f" (restarts: {self.restarts})" if self.restarts else ""
        return f"{kind}{', with chemistry' * self.chemistry}: {', '.join(self.stages)}{restarts}"
