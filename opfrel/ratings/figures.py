"""What a result says of a line's rating."""

from dataclasses import dataclass

# A rating this close to the static one, or to its cap, is that but for rounding.
ROUNDING = 1e-9


@dataclass(frozen=True)
class LineFigures:
    """What decides a line's rating, in shares of all time."""

    at_cap: float = 0.0
    spans: int = 0  # none where the rating is the user's own
    limiting_span: int = 0  # the one that most often sets the rating, from 1 at the route's start
    limiting_span_share: float = 0.0
    limiting_span_lonlat: tuple[float, float] | None = None
