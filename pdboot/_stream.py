"""The random stream. Released seeds depend on every bit of it: never change it.

The stream is SplitMix64 (Steele, Lea and Flood 2014), used as a counter-based generator:
word i of key k is ``mix(k + GAMMA * (i + 1))``. Keys form a tree,

    (seed, group label) -> stratum -> replicate -> words,

so a replicate depends on nothing drawn before it, and any thread or process can make it.

A word gives two 32-bit draws, low half first. Lemire's (2019) multiply-and-reject maps a
draw to a bounded integer without bias. A rejected draw is replaced by the one in the same
place under the key's retry branch, so a rejection never shifts its neighbours.

`_kernels/compiled_draws.py` repeats the draws in Numba, bit for bit.
"""

import hashlib
import math
import secrets
from numbers import Integral

import numpy as np

from pdboot._types import Array

GAMMA = np.uint64(0x9E3779B97F4A7C15)
MULTIPLIERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)

# Branches of a key. Strata take the branches from 0 up, so these count down from the top.
RETRY, LENGTHS, NOISE, INNER, JACKKNIFE, HALVES, FOLDS = (2**64 - i for i in range(1, 8))

# A Poisson count of mean 1 is the number of these that the high half of a word reaches.
POISSON_STEPS = np.array(
    [2**32 * sum(math.exp(-1) / math.factorial(i) for i in range(k + 1)) for k in range(12)]
).astype(np.uint32)


def resolve_seed(seed: object) -> int:
    """The integer that repeats a run."""
    if seed is None:
        return secrets.randbits(63)
    if isinstance(seed, np.random.SeedSequence):
        return int(seed.generate_state(1, np.uint64)[0]) >> 1
    if isinstance(seed, np.random.Generator):
        return int(seed.bit_generator.random_raw()) % 2**63
    if isinstance(seed, bool) or not isinstance(seed, Integral):
        raise TypeError(
            f"seed must be an int, a SeedSequence, a Generator or None, not {seed!r}. Try seed=0."
        )
    if int(seed) < 0:
        raise ValueError(f"seed must not be negative, but is {seed}. Try seed={-int(seed)}.")
    return int(seed)


def root_keys(seed: int, labels: list[str]) -> Array:
    """A key for each group. The hash makes nearby seeds and labels unrelated."""
    texts = (f"{seed}|{label}".encode(errors="surrogatepass") for label in labels)
    digests = b"".join(hashlib.blake2b(text, digest_size=8).digest() for text in texts)
    return np.frombuffer(digests, "<u8").astype(np.uint64)


def mix(state: Array) -> Array:
    """SplitMix64's output function. Overwrites `state`."""
    state ^= state >> np.uint64(30)
    state *= MULTIPLIERS[0]
    state ^= state >> np.uint64(27)
    state *= MULTIPLIERS[1]
    state ^= state >> np.uint64(31)
    return state


def words(keys: Array, counters: Array) -> Array:
    """Word `counters` of the streams `keys`, broadcast together."""
    return mix(keys + GAMMA * (counters.astype(np.uint64) + np.uint64(1)))


def branch(keys: Array, which: Array | int) -> Array:
    """Keys of streams unrelated to those of `keys` and to their other branches."""
    return mix(keys ^ mix(np.array(which, np.uint64, ndmin=1) + GAMMA))


def replicate_keys(keys: Array, numbers: Array) -> Array:
    """Keys (replicate, stratum) of the replicates `numbers`."""
    return words(keys[None, :], numbers[:, None])


def integers(keys: Array, bounds: Array) -> Array:
    """Draws (key, place), each uniform on 0 ... bounds[place] - 1."""
    pairs = words(keys[:, None], np.arange((len(bounds) + 1) // 2))
    bits = pairs.astype("<u8", copy=False).view("<u4")[:, : len(bounds)]
    return _bounded(bits, keys[:, None], np.arange(len(bounds)), bounds.astype(np.uint64))


def _bounded(bits: Array, keys: Array, places: Array, bounds: Array) -> Array:
    products = bits * bounds
    rejected = products.astype(np.uint32) < (np.uint64(2**32) % bounds).astype(np.uint32)
    draws: Array = (products >> np.uint64(32)).view(np.int64)
    if rejected.any():
        keys, places, bounds = (a[rejected] for a in np.broadcast_arrays(keys, places, bounds))
        keys = branch(keys, RETRY)
        halves = words(keys, places // 2) >> (32 * (places % 2)).astype(np.uint64)
        draws[rejected] = _bounded(halves.astype(np.uint32), keys, places, bounds)
    return draws


def shuffles(keys: Array, size: int, draws: int) -> Array:
    """For each key, the first `draws` items of a Fisher-Yates shuffle of 0 ... size - 1."""
    partners = integers(keys, size - np.arange(draws)) + np.arange(draws)
    order, each = np.tile(np.arange(size), (len(keys), 1)), np.arange(len(keys))
    for place, partner in enumerate(partners.T):
        order[each, place], order[each, partner] = order[each, partner], order[each, place]
    return order[:, :draws]


def to_uniform(bits: Array) -> Array:
    """Words as floats strictly between 0 and 1."""
    return ((bits >> np.uint64(12)).view(np.int64) + 0.5) * 2.0**-52


def uniforms(keys: Array, count: int) -> Array:
    """Floats (key, place) strictly between 0 and 1."""
    return to_uniform(words(keys[:, None], np.arange(count)))


def poisson_counts(keys: Array, counters: Array) -> Array:
    """Poisson counts (key, counter) of mean 1, as bytes."""
    bits = (words(keys[:, None], counters) >> np.uint64(32)).astype(np.uint32)
    counts = np.zeros(bits.shape, np.uint8)
    for step in POISSON_STEPS[bits.max(initial=0) >= POISSON_STEPS]:
        counts += bits >= step
    return counts


def generator(key: np.uint64) -> np.random.Generator:
    """A NumPy generator, for the distributions that only NumPy and SciPy can draw."""
    return np.random.Generator(np.random.PCG64(int(key)))
