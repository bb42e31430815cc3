"""How boldly a graph is cleaned."""

from typing import NamedTuple


class Rules(NamedTuple):
    """A tip or a bubble's arm goes if it is short, no more abundant than its rival, and weak in either sense."""

    max_tip: int
    max_bubble: int
    """Both in k-mers."""
    ratio: float
    """Weak: at most this share of the rival's abundance."""
    floor: float = 0.0
    """Weak: at most this abundance."""
