"""The kernel's product of a sparse matrix is SciPy's."""

import numpy as np
import pytest
import scipy

from fabcv.numerics.linalg import kernel


@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("shape", [(70, 45), (45, 70), (1, 1)])
def test_it_equals_scipys_for_8_to_40_columns(shape, transposed, either_kernel):
    rng = np.random.default_rng(0)
    values = rng.normal(size=shape) * (rng.random(shape) < 0.3)
    values[::7], values[:, ::9] = 0, 0
    slab = scipy.sparse.csc_array(values.astype(np.float32))
    assert slab.indices.dtype == np.int32  # as the kernel needs
    for count in range(8, 41):
        operand = rng.standard_normal((shape[not transposed], count), np.float32)
        found = kernel.sparse_product(slab, operand, transposed=transposed)
        np.testing.assert_allclose(found, (slab.T if transposed else slab) @ operand, atol=1e-5)
