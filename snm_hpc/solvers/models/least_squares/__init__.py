"""The search for a least sum of squares. docs/least-squares.md describes it."""
