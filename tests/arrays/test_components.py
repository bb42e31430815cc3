"""Connected components, against scipy's."""

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from hybridasm.arrays.components import components


@pytest.mark.parametrize("pairs", [0, 30, 100, 400])
def test_they_are_scipys(pairs):
    one, other = np.random.default_rng(pairs).integers(0, 200, (2, pairs))
    expected = connected_components(coo_array((np.ones(pairs), (one, other)), (200, 200)), directed=False)[1]
    assert components(one, other, 200).tolist() == expected.tolist()
