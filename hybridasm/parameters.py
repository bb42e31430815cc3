"""The parameters of the method, which the help lists as advanced options."""

from dataclasses import dataclass
from numbers import Integral, Real

from hybridasm.options import advanced, require, require_count, require_positive_share, require_share

MINIMIZER_LENGTHS = range(11, 32, 2)
"""Odd, so that no k-mer is its own reverse complement. Shorter ones recur by chance; longer ones overflow a word."""

FIRST_K = range(16, 25, 2)
"""Bases. Shorter k-mers recur by chance, and longer ones leave gaps in genomes of low depth."""


@dataclass(frozen=True)
class MinimizerSettings:
    """The parameters of assembly in minimizer space."""

    minimizer_length: int | None = advanced(
        None, int, "Minimizer length, in homopolymer-compressed bases: odd, 11 to 31. Default: chosen from the reads."
    )
    density: float | None = advanced(
        None, float, "Fraction of k-mers kept as minimizers. Default: chosen from the reads."
    )
    min_k_prime: int = advanced(4, int, "Minimizers in a k'-min-mer in the first round.")
    max_k_prime: int | None = advanced(
        None, int, "Minimizers in a k'-min-mer in the last round. Default: up to 2 x density x read N50."
    )
    read_filter_ratio: float = advanced(
        0.1, float, "A k'-min-mer seen once is dropped if 1 is below this fraction of its read's abundance."
    )
    abundance_ratio: float = advanced(
        0.5, float, "A contig is taken from the graph filtered at up to this fraction of its coverage."
    )
    max_tip_length: int = advanced(50_000, int, "Longest tip (dead end) that is clipped, in bases.")
    max_bubble_length: int = advanced(50_000, int, "Longest bubble that is popped, in bases.")
    purge_identity: float = advanced(
        0.99, float, "A short contig is purged if it matches part of a longer one at this identity."
    )

    def __post_init__(self) -> None:
        if (length := self.minimizer_length) is not None:
            allowed = isinstance(length, Integral) and length in MINIMIZER_LENGTHS
            require(allowed, "minimizer_length", length, "an odd number from 11 to 31")
        if self.density is not None:
            require_positive_share("density", self.density)
        require_count("min_k_prime", self.min_k_prime, 2)
        if self.max_k_prime is not None:
            require_count("max_k_prime", self.max_k_prime, self.min_k_prime)
        require_share("read_filter_ratio", self.read_filter_ratio)
        require_positive_share("abundance_ratio", self.abundance_ratio)
        require_count("max_tip_length", self.max_tip_length, 0)
        require_count("max_bubble_length", self.max_bubble_length, 0)
        require_positive_share("purge_identity", self.purge_identity)


@dataclass(frozen=True)
class ShortReadSettings:
    """The parameters of the short-read graph."""

    min_k: int = advanced(24, int, "K-mer size in the first round of short-read assembly: even, 16 to 24.")
    max_k: int | None = advanced(None, int, "K-mer size in the last round. Default: 90% of the read length.")
    no_disentangle: bool = advanced(False, bool, "Leave the repeats of the short-read graph unresolved.")
    no_phasing: bool = advanced(False, bool, "Keep one consensus of strains that long reads or mate pairs could phase.")

    def __post_init__(self) -> None:
        allowed = isinstance(self.min_k, Integral) and self.min_k in FIRST_K
        require(allowed, "min_k", self.min_k, f"an even number from {FIRST_K[0]} to {FIRST_K[-1]}")
        if self.max_k is not None:
            require_count("max_k", self.max_k, self.min_k)


@dataclass(frozen=True)
class ScaffoldSettings:
    """The parameters of scaffolding."""

    no_species_filter: bool = advanced(False, bool, "Do not test scaffold links by coverage and 4-mer composition.")
    species_threshold: float | None = advanced(
        None, float, "Reject a link if its coverage and composition p-values multiply to less. MetaPlatanus uses 0.05."
    )
    min_link_support: int = advanced(2, int, "Fewest distinct read pairs or long reads that support a scaffold link.")
    scaffold_rounds: int = advanced(5, int, "Most rounds of scaffolding.")
    edge_depth_ratio: float = advanced(
        1.5, float, "A scaffold's end is cut off if its coverage differs from the median by this factor."
    )

    def __post_init__(self) -> None:
        if self.species_threshold is not None:
            require_share("species_threshold", self.species_threshold)
        require_count("min_link_support", self.min_link_support, 1)
        require_count("scaffold_rounds", self.scaffold_rounds, 1)
        ratio = self.edge_depth_ratio
        require(isinstance(ratio, Real) and ratio > 1, "edge_depth_ratio", ratio, "above 1")


@dataclass(frozen=True)
class BinSettings:
    """The parameters of binning and circle rescue."""

    min_bin_size: int = advanced(200_000, int, "Smallest bin, in bases.")
    no_rescaffold: bool = advanced(False, bool, "Do not scaffold again within bins.")
    min_rescued_length: int = advanced(
        1_000_000, int, "Shortest cycle of the assembly graph that is rescued as a circular genome, in bases."
    )
    max_rescued_length: int = advanced(10_000_000, int, "Longest cycle that is rescued, in bases.")
    rescue_identity: float = advanced(
        0.95, float, "A rescued circle is dropped if it matches an earlier one at this identity (ANI)."
    )

    def __post_init__(self) -> None:
        require_count("min_bin_size", self.min_bin_size, 1)
        require_count("min_rescued_length", self.min_rescued_length, 1)
        require_count("max_rescued_length", self.max_rescued_length, self.min_rescued_length)
        require_positive_share("rescue_identity", self.rescue_identity)
