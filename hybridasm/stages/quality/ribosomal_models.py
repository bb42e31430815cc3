"""Rfam's profiles of the 16S gene, and the search for it in a short stretch.

ribosomal_models.hmm.gz holds two HMMs of Rfam (https://rfam.org), both in the public domain under CC0: RF00177
(bacteria) and RF01959 (archaea). They are as Torsten Seemann built them for barrnap, and come unchanged from
bac.hmm and arc.hmm in Debian's package barrnap 0.9+dfsg-3.
"""

import gc
import gzip
from functools import cache
from importlib.resources import files
from typing import Any

from hybridasm.sequence.bases import Codes, Sequences, decode, encode

MIN_SCORE = 600
"""Bits. A typical gene has twice as many, and a bacterial one still 700 by the archaeal model."""
MIN_EXON_SCORE = 30
"""Bits, for each part of a gene that introns split. Chance gives under 15."""
MAX_UNALIGNED = 60
"""Positions at either end of the model that a full-length gene may leave unaligned."""


@cache
def _models() -> list[Any]:
    from pyhmmer.plan7 import HMMFile

    with files(__package__).joinpath("ribosomal_models.hmm.gz").open("rb") as packed, gzip.open(packed) as text:
        return list(HMMFile(text))  # type: ignore[call-overload]


def model_consensus() -> Sequences:
    """The likeliest gene of each model."""
    return Sequences.of(encode(model.consensus) for model in _models())


def search_gene(codes: Codes, number: int) -> tuple[int, int] | None:
    """Where a full-length gene starts and ends on the forward strand, by one of the models. It takes 0.1 s.

    The ends are those of the whole model, so that related genes have the same.
    """
    gene = _search(codes, number)
    gc.collect(1)  # A pipeline is part of a cycle, and would keep its 50 MB.
    return gene


def _search(codes: Codes, number: int) -> tuple[int, int] | None:
    from pyhmmer.easel import DigitalSequenceBlock, TextSequence
    from pyhmmer.plan7 import LongTargetsPipeline

    model = _models()[number]
    target = TextSequence(sequence=decode(codes)).digitize(model.alphabet)
    pipeline = LongTargetsPipeline(model.alphabet, strand="watson")
    hits = pipeline.search_hmm(model, DigitalSequenceBlock(model.alphabet, [target]))
    exons = sorted((hit for hit in hits if hit.score >= MIN_EXON_SCORE), key=lambda hit: hit.best_domain.env_from)
    if sum(hit.score for hit in exons) < MIN_SCORE:
        return None
    first, last = exons[0].best_domain.alignment, exons[-1].best_domain.alignment
    before, after = first.hmm_from - 1, model.M - last.hmm_to
    start, end = first.target_from - 1 - before, last.target_to + after
    return (start, end) if max(before, after) <= MAX_UNALIGNED and start >= 0 and end <= len(codes) else None
