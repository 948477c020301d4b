//! What a caller can find in the registry, once revocations and the bridge are taken into account.

mod health;
pub mod lookup;
pub mod view;
