//! Finds the providers that a consumer may use.
