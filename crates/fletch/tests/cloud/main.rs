//! End-to-end tests. Each test starts its own cloud with the real `fletch` command and calls it over real sockets.
//!
//! `main_job.rs` is the shortest example, and `harness` has the helpers that the tests share.

mod harness;

mod access_tokens;
mod admission;
mod agreement;
mod atomic_writes;
mod audit;
mod backup;
mod bad_input;
mod bridge;
mod browsers;
mod cert;
mod clean_up;
mod clocks;
mod clouds;
mod core_services;
mod costly_matching;
mod databases;
mod demo;
mod deployments;
mod diagnosis;
mod discovery;
mod disks;
mod durability;
mod events;
mod file_sizes;
mod freshness;
mod grants;
mod http_methods;
mod identities;
mod inventory;
mod logs;
mod main_job;
mod managers;
mod moving_in;
mod operating;
mod orchestration;
mod outages;
mod outcomes;
mod overload;
mod quotas;
mod registering;
mod replicas;
mod revocation;
mod routes;
mod sandbox;
mod secrets;
mod settings;
mod small_devices;
mod stored_data;
mod up;
mod v5_orchestration;
mod v5_registry;
