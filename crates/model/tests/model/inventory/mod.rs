//! The small rules of the inventory.

mod contact;
mod health;
mod labels;
mod selectors;
