//! The operations of Arrowhead 5, in one module for each core system.

pub mod common;
