//! The operations of Arrowhead 5, in one or two modules for each core system.

#![expect(clippy::type_complexity, reason = "an operation's type spells out its request and its response")]

pub mod authentication;
pub mod authorization;
pub mod common;
pub mod orchestration;
pub mod registry;
pub mod registry_management;
pub mod tokens;
