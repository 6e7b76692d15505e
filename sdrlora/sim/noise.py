"""Gaussian noise, which is most of any simulation's work."""

import numpy as np

from sdrlora.arrays import Samples

BLOCK_SAMPLES = 1 << 15  # made at once: the working arrays stay in the cache


def white_noise(rng: np.random.Generator, *shape: int) -> Samples:
    """Circular Gaussian samples of unit power.

    Box and Muller's method on whole arrays is four times as fast as `rng.standard_normal`. With
    32 bits behind each magnitude, the tail is right down to a probability of 1e-10.
    """
    noise = np.empty(shape, np.complex64)
    for first in range(0, noise.size, BLOCK_SAMPLES):
        block = noise.reshape(-1)[first : first + BLOCK_SAMPLES]
        words = rng.bit_generator.random_raw(len(block)).view(np.uint32).astype(np.float32)
        uniform, angle = words.reshape(2, -1)
        uniform += 0.5  # never zero
        uniform *= 2.0**-32
        angle *= 2 * np.pi * 2.0**-32
        magnitude = np.sqrt(-np.log(uniform))
        np.multiply(magnitude, np.cos(angle), out=block.real)
        np.multiply(magnitude, np.sin(angle), out=block.imag)
    return noise
