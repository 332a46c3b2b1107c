"""What the published methods fit: a source less its known effects, however it is held."""

from fabcv.numerics.data.complete import CompleteMatrix
from fabcv.numerics.data.incomplete import IncompleteMatrix
from fabcv.numerics.data.sparse import SparseMatrix

# Each has the methods that `CompleteMatrix` describes, but for its solvers.
Data = CompleteMatrix | IncompleteMatrix | SparseMatrix
