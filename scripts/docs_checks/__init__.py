"""Checks of the manual and of the examples. `scripts/docs-test` runs them."""
