//! Issues access tokens that only their provider can open.
