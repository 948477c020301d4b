//! Whole clouds, started by the real `fletch` command and called over real sockets.

#[allow(dead_code, unused_imports)]
mod harness;

mod access_tokens;
mod backup;
mod deployments;
mod main_job;
mod orchestration;
mod replicas;
mod routes;
mod secrets;
mod v5_registry;
