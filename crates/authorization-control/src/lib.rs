//! Keeps the authorization rules and decides who may consume what.
