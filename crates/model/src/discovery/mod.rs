//! What a caller can find in the registry, once revocations and the bridge are taken into account.

pub mod lookup;
pub mod view;
