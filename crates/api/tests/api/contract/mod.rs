//! The operations' constants, against the reference implementation's traces and against their own examples.

mod encoding;
mod examples;
mod operations;
mod placeholders;
mod required;
mod traces;
