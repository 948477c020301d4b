//! The operations of Arrowhead 4.6, in one module for each core system.

pub mod common;
