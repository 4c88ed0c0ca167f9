"""Operations on covariance matrices, and on tall arrays a block at a time."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

# Dead dimensions and small samples give singular covariances. No variance may fall below this
# share of the data's mean variance, so the floor scales with the data.
VARIANCE_FLOOR = 1e-6

# Elements in a block: enough for a fast matrix product, few enough to stay in the cache.
BLOCK_ELEMENTS = 1 << 19


def blocks(rows: int, width: int, elements: int = BLOCK_ELEMENTS) -> Iterator[slice]:
    """Cut `rows` rows of `width` elements into consecutive blocks of about `elements`."""
    step = max(1, elements // max(1, width))
    for start in range(0, rows, step):
        yield slice(start, min(start + step, rows))


def project(vectors: np.ndarray, mean: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """(vectors − mean) · matrixᵀ, worked in float64 and stored in the vectors' own precision."""
    result = np.empty((len(vectors), len(matrix)), vectors.dtype)
    for rows in blocks(*vectors.shape):
        result[rows] = (vectors[rows] - mean) @ matrix.T
    return result


def project_roughly(vectors: np.ndarray, mean: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """`project` in float32 and at twice the speed, for points that are only compared."""
    result, narrow = np.empty((len(vectors), len(matrix)), np.float32), matrix.astype(np.float32)
    for rows in blocks(*vectors.shape):
        centred = vectors[rows] - mean.astype(vectors.dtype)
        np.matmul(centred.astype(np.float32, copy=False), narrow.T, out=result[rows])
    return result


def row_dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", first, second)


def pair_dots(first: np.ndarray, i: np.ndarray, second: np.ndarray, j: np.ndarray) -> np.ndarray:
    """first[i[k]] · second[j[k]] for every k."""
    dots = np.empty(len(i), np.result_type(first, second))
    for pairs in blocks(len(i), first.shape[1], BLOCK_ELEMENTS // 8):
        dots[pairs] = row_dots(first.take(i[pairs], axis=0), second.take(j[pairs], axis=0))
    return dots


def rescale_rows(vectors: np.ndarray, length: float = 1.0) -> np.ndarray:
    """Give each row the same length, in place. A row of zeros stays as it is."""
    for rows in blocks(*vectors.shape):
        norms = np.linalg.norm(vectors[rows].astype(np.float64), axis=1, keepdims=True)
        vectors[rows] *= length / np.where(norms > 0, norms, 1)
    return vectors


def distinct_rows(vectors: np.ndarray) -> np.ndarray:
    """Number the rows from 0, so that equal ones share a number. They are compared by a hash."""
    hashes = np.empty(len(vectors), np.uint64)
    factors = np.random.default_rng(0).integers(1 << 63, size=2 * vectors.shape[1], dtype=np.uint64)
    for rows in blocks(*vectors.shape):
        words = np.ascontiguousarray(vectors[rows]).view(np.uint32)
        hashes[rows] = words @ (factors[: words.shape[1]] | np.uint64(1))
    return np.unique(hashes, return_inverse=True)[1]


def symmetric(matrix: np.ndarray) -> np.ndarray:
    return (matrix + matrix.T) / 2


def log_det(matrix: np.ndarray) -> float:
    return float(np.linalg.slogdet(matrix)[1])


def mean_variance(covariance: np.ndarray) -> float:
    return float(np.trace(covariance)) / len(covariance)


def shrink(covariance: np.ndarray, share: float) -> np.ndarray:
    """Move a covariance part of the way to the isotropic one of the same trace."""
    return (1 - share) * covariance + share * mean_variance(covariance) * np.eye(len(covariance))


def floor_variances(covariance: np.ndarray, floor: float) -> np.ndarray:
    """Raise every eigenvalue to `floor` at least."""
    with suppress(np.linalg.LinAlgError):  # Mostly none is below it, which is quick to see.
        np.linalg.cholesky(covariance - floor * np.eye(len(covariance)))
        return symmetric(covariance)
    variances, axes = np.linalg.eigh(symmetric(covariance))
    return (axes * np.maximum(variances, floor)) @ axes.T


def matrix_power(covariance: np.ndarray, exponent: float) -> np.ndarray:
    """The symmetric power of a covariance, whose eigenvalues are floored first."""
    variances, axes = np.linalg.eigh(symmetric(covariance))
    floored = np.maximum(variances, VARIANCE_FLOOR * variances.mean())
    return (axes * floored**exponent) @ axes.T


def square_root(covariance: np.ndarray) -> np.ndarray:
    """An L with LLᵀ = covariance, which may be singular."""
    variances, axes = np.linalg.eigh(symmetric(covariance))
    return axes * np.sqrt(np.maximum(variances, 0))


def any_square_root(covariance: np.ndarray) -> np.ndarray:
    """Quicker than `square_root`, whose columns are the principal axes."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        return square_root(covariance)


def leading_axes(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sums of squares on the principal axes that points span, descending, and those axes."""
    points, is_wide = points.astype(np.float64), len(points) < points.shape[1]
    squares, axes = np.linalg.eigh(points @ points.T if is_wide else points.T @ points)
    spanned = np.flatnonzero(squares > VARIANCE_FLOOR * squares.mean())[::-1]
    squares, axes = squares[spanned], axes.T[spanned]
    return squares, (axes @ points / np.sqrt(squares)[:, None] if is_wide else axes)


def diagonalise(matrix: np.ndarray, metric: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Find s, descending, and T with T·metric·Tᵀ = I and T·matrix·Tᵀ = diag(s)."""
    # scipy.linalg.eigh does this, but importing it adds 0.25 s to steps that need only NumPy.
    whitening = _lower_inverse(np.linalg.cholesky(symmetric(metric)))
    values, axes = np.linalg.eigh(symmetric(whitening @ matrix @ whitening.T))
    return values[::-1], axes[:, ::-1].T @ whitening


def excess(covariance: np.ndarray, base: np.ndarray) -> np.ndarray:
    """The variance that `covariance` has beyond `base`, along their common eigenvectors."""
    ratios, transform = diagonalise(covariance, base)
    axes = np.linalg.inv(transform)
    return (axes * np.maximum(ratios - 1, 0)) @ axes.T


def _lower_inverse(lower: np.ndarray) -> np.ndarray:
    """By halves, as NumPy's inverse does not know that a matrix is triangular."""
    if (half := len(lower) // 2) < 32:
        return np.linalg.inv(lower)
    first, last = _lower_inverse(lower[:half, :half]), _lower_inverse(lower[half:, half:])
    corner = -last @ lower[half:, :half] @ first
    return np.block([[first, np.zeros(corner.shape[::-1])], [corner, last]])
