//! Tests of services that run as several replicas. `scripts/fault-test` tests replicas under injected faults.

mod agreement;
mod rotation;
mod status;

const SECOND_HOST: &str = "127.0.0.2";
const BOTH_HOSTS: &str = "--peer-hosts=127.0.0.1,127.0.0.2";
