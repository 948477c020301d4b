//! A local cloud's certificates and key stores.
