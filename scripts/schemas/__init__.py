"""Holds the answers of running clouds to the OpenAPI document. `scripts/schema-test` runs it."""
