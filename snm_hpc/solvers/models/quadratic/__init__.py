"""Quadratic models in a trust region: for few digits, noise and constraints."""
