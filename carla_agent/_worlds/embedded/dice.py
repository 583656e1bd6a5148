"""Random numbers for kernels, from a state that each road user carries in its own row."""

from carla_agent._core.arrays import Row
from carla_agent._core.compiled import kernel

MODULUS = 2**31 - 1  # a row's `dice` is from 1 to this less 1


@kernel
def roll(owner: Row) -> float:
    """The next number between 0 and 1, by Park and Miller's generator."""
    owner.dice = owner.dice * 48271 % MODULUS
    return float(owner.dice / MODULUS)
