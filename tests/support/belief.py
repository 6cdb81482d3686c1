"""The NR parity matrix written out, and textbook belief propagation on it in float64."""

import functools
from importlib import resources

import numpy as np
import scipy.sparse


@functools.lru_cache(maxsize=4)
def parity_matrix(graph, z, length):
    """The checks that involve only the first `length` bits of a codeword."""
    text = resources.files("a2fdm.dsp.coding").joinpath("base_graphs.csv").read_text()
    odd = z // (z & -z)
    lifting_set = (1, 3, 5, 7, 9, 11, 13, 15).index(odd)
    rows = length // z - (22 if graph == 1 else 10)
    checks, bits = [], []
    for its_graph, row, column, *shifts in np.loadtxt(text.splitlines(), int, delimiter=","):
        if its_graph == graph and row < rows:
            checks.append(row * z + np.arange(z))
            bits.append(column * z + (np.arange(z) + shifts[lifting_set]) % z)
    checks, bits = np.concatenate(checks), np.concatenate(bits)
    return scipy.sparse.coo_array((np.ones(len(bits), int), (checks, bits)), (rows * z, length))


def belief_propagation(code, llrs, iterations=60):
    """Flooding sum-product, for a code that repeats no bit."""
    length = len(code.codeword(np.zeros(code.k, np.uint8)))
    matrix = parity_matrix(code.graph, code.z, length)
    fillers = np.arange(code.k, (22 if code.graph == 1 else 10) * code.z)
    channel = np.zeros(length)
    channel[np.setdiff1d(np.arange(2 * code.z, length), fillers)[: code.n]] = llrs
    channel[fillers] = 100
    beliefs, messages = channel, np.zeros(matrix.nnz)
    for _ in range(iterations):
        incoming = beliefs[matrix.col] - messages
        sizes = np.log(np.tanh(np.clip(np.abs(incoming), 1e-12, 30) / 2))
        others = np.bincount(matrix.row, sizes)[matrix.row] - sizes
        flips = np.bincount(matrix.row, incoming < 0)[matrix.row] - (incoming < 0)
        messages = 2 * np.arctanh(np.minimum(np.exp(others), 1 - 1e-13)) * (1 - 2 * (flips % 2))
        beliefs = channel + np.bincount(matrix.col, messages, length)
        if not np.any(matrix @ (beliefs < 0) % 2):
            break
    return beliefs[: code.k] < 0
