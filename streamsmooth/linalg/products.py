"""Products of matrices. An output must not be one of the inputs."""

from streamsmooth.linalg import large
from streamsmooth.native import Array, kernel, kernel_unless_large


@kernel
def dot(a: Array, b: Array) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def copy_vector(a: Array, out: Array) -> None:
    for i in range(len(a)):
        out[i] = a[i]


@kernel
def copy_matrix(a: Array, out: Array) -> None:
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            out[i, j] = a[i, j]


@kernel
def set_diagonal(value: float, out: Array) -> None:
    """out = value I."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = value if i == j else 0.0


@kernel_unless_large(large.multiply)
def multiply(a: Array, b: Array, out: Array) -> None:
    """out = A B, in the top left corner if `out` is larger."""
    for i in range(a.shape[0]):
        for j in range(b.shape[1]):
            total = a[i, 0] * b[0, j]
            for k in range(1, a.shape[1]):
                total += a[i, k] * b[k, j]
            out[i, j] = total


@kernel_unless_large(large.affine)
def affine(a: Array, x: Array, b: Array, out: Array) -> None:
    """out = A x + b. Here `out` may be `b`."""
    for i in range(a.shape[0]):
        total = b[i]
        for k in range(a.shape[1]):
            total += a[i, k] * x[k]
        out[i] = total


@kernel_unless_large(large.add_symmetric)
def add_symmetric(a: Array, b: Array, c: Array, out: Array) -> None:
    """out = A B' + C, where the result is known to be symmetric. Here `out` may be `c`."""
    for i in range(a.shape[0]):
        for j in range(i + 1):
            total = c[i, j]
            for k in range(a.shape[1]):
                total += a[i, k] * b[j, k]
            out[i, j] = out[j, i] = total


@kernel_unless_large(large.sandwich)
def sandwich(a: Array, s: Array, c: Array, work: Array, out: Array) -> None:
    """out = A S A' + C, for symmetric S and C. `work` has the shape of A; `out` may be S or C."""
    multiply(a, s, work)
    add_symmetric(work, a, c, out)
