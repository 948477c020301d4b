//! Moving a running Java cloud into Fletch. The Java cloud is only read.
//!
//! 1. An [`Installation`] finds the core systems' properties files, and through them their key stores.
//! 2. A [`JavaCloud`] reads the records through the management routes of either generation.
//! 3. [`Choices`] settles each [`Risk`], and the [`Environment`] gets Fletch's settings.
//! 4. A [`Transfer`] writes the records into a new cloud, and then compares both clouds.

mod bans;
mod environment;
mod installation;
mod java_cloud;
mod network;
mod properties;
mod risks;
mod settings;
mod stores;
mod system;
mod transfer;
mod verdicts;

pub use self::environment::Environment;
pub use self::installation::Installation;
pub use self::java_cloud::{JavaCloud, Reach, Snapshot};
pub use self::risks::{Choices, Concern, Risk};
pub use self::transfer::Transfer;
