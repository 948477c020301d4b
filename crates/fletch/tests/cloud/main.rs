//! Whole clouds, started by the real `fletch` command and called over real sockets.

mod harness;

mod access_tokens;
mod admission;
mod agreement;
mod audit;
mod backup;
mod bad_input;
mod bridge;
mod browsers;
mod cert;
mod clean_up;
mod clouds;
mod demo;
mod deployments;
mod discovery;
mod durability;
mod events;
mod freshness;
mod identities;
mod imported;
mod main_job;
mod managers;
mod operating;
mod orchestration;
mod outages;
mod overload;
mod quotas;
mod replicas;
mod routes;
mod secrets;
mod settings;
mod small_devices;
mod up;
mod v5_orchestration;
mod v5_registry;
