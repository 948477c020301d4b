"""The checks that scripts/console-test runs."""
