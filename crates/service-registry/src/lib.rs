//! Keeps the systems of a local cloud and the services that they offer.
