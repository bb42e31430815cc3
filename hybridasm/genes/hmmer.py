"""Runs HMMER's search on sequences in memory."""

import threading
from collections.abc import Iterable
from typing import Any, NamedTuple

from pyhmmer.easel import DigitalSequence, DigitalSequenceBlock
from pyhmmer.plan7 import HMM, Pipeline

from hybridasm.runtime.process import without_denormals


class ProfileMatch(NamedTuple):
    target: int
    start: int
    end: int
    """Along the target."""
    first: int
    last: int
    """The profile's positions before the match, and up to its end."""
    bits: float


class ProfileSearch(threading.local):
    """Each thread keeps one pipeline. Its hits refer to it in cycles, so new ones would pile up their matrices."""

    def __init__(self, **options: Any) -> None:
        self._options = options
        self._pipeline: Any = None

    def matches(self, profile: HMM, targets: Iterable[tuple[int, Any]]) -> list[ProfileMatch]:
        """A target is a number and a buffer of HMMER's digits."""
        alphabet = profile.alphabet
        pipeline = self._pipeline = self._pipeline or Pipeline(alphabet, **self._options)
        pipeline.clear()
        block = (DigitalSequence(alphabet, name=str(number), sequence=digits) for number, digits in targets)
        with without_denormals():
            hits = pipeline.search_hmm(profile, DigitalSequenceBlock(alphabet, block))
        return [
            ProfileMatch(int(hit.name), own.target_from - 1, own.target_to, own.hmm_from - 1, own.hmm_to, bits)
            for hit in hits
            for own, bits in ((domain.alignment, domain.score) for domain in hit.domains.reported)
        ]
