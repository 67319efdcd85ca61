"""An outside program: its directory, its launch, and reading its numbers and tables. Private."""
