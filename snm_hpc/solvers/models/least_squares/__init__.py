"""The search for a least sum of squares. docs/explanation/least-squares.md describes it."""
