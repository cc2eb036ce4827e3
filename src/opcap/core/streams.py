"""Random streams keyed by identity, so that no result depends on the order of work."""

import hashlib
import json

import numpy as np


def stream_key(seed: int, name: str, purpose: str, block: int = 0) -> int:
    """A 64-bit key for one block of one purpose of one cell or model."""
    identity = json.dumps([seed, name, purpose, block]).encode()
    return int.from_bytes(hashlib.sha256(identity).digest()[:8], "little")


def stream(seed: int, name: str, purpose: str, block: int = 0) -> np.random.Generator:
    """NumPy's generator for the same key."""
    return np.random.default_rng(stream_key(seed, name, purpose, block))
