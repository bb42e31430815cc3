"""The depth of each contig in each sample."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybridasm.joining.survey import Survey


class Depths(NamedTuple):
    """A column for each sample and kind of read, and a row for each contig."""

    names: list[str]
    mean: NDArray[np.float32]
    variance: NDArray[np.float32]
    read_length: NDArray[np.float64]

    @classmethod
    def of(cls, surveys: list[Survey], names: list[str]) -> "Depths":
        """`names` has the column of each file of the surveys. Files with one name add up."""
        columns = {name: number for number, name in enumerate(dict.fromkeys(names))}
        mean, variance = np.zeros((2, len(surveys[0].depth), len(columns)), np.float32)
        bases, reads = np.zeros((2, len(columns)))
        files = (pair for survey in surveys for pair in zip(survey.libraries, survey.files, strict=True))
        for name, (evidence, depth) in zip(names, files, strict=True):
            column, offsets = columns[name], evidence.store.offsets
            mean[:, column] += depth.mean
            variance[:, column] += depth.variance
            bases[column] += offsets[evidence.file.end] - offsets[evidence.file.first]
            reads[column] += evidence.file.end - evidence.file.first
        return cls(list(columns), mean, variance, bases / reads.clip(1))

    def where(self, rows: NDArray[np.int64]) -> "Depths":
        return self._replace(mean=self.mean[rows], variance=self.variance[rows])
