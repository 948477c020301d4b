//! The tokens with which a consumer proves its right to a provider, in both generations.

pub mod access_token;
pub mod encryption_key;
pub mod limits;
pub mod order;
