"""Residuals from a user's measurements and a program's tables."""
