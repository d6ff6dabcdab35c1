"""Noise-resilient phase estimation for PennyLane."""
