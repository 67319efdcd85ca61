"""What every solver runs in: the gate, the box, slices and saved states. Private."""
