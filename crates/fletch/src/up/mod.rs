//! `fletch up`: a whole cloud on one machine, with each service in a process of its own.

mod prepare;
mod supervisor;

use std::time::Duration;

use anyhow::Context;
use fletch_admin::Deployment;
use fletch_admin::health::Probe;
use fletch_api::v4::operations::registry_management::LIST_SYSTEMS;
use fletch_api::v5::operations::authentication::LOG_IN;
use fletch_model::core_systems::service::Service;
use fletch_model::core_systems::v4::OPERATOR;
use fletch_server::settings::Settings;
use sd_notify::NotifyState;

use self::prepare::{Prepared, prepare};
pub use self::prepare::{ensure_keys, lock, require_free_ports};
use self::supervisor::Supervisor;
use crate::output;
use crate::ready::require_ready;
use crate::shell::{curl_example, quote_path};

const POLL_INTERVAL: Duration = Duration::from_millis(5);

/// Runs `fletch up`, which prepares the data folder, starts the services, and supervises them until it is stopped.
pub fn run(settings: &Settings) -> anyhow::Result<()> {
    settings.serving.log_format.install();
    if settings.serving.stop_with_stdin {
        fletch_server::stop_with_stdin();
    }
    let cloud = prepare(settings)?;
    deployment(settings, &cloud.services).save(&settings.storage.folder.data)?;
    let becomes_ready = async {
        let probe = Probe::new()?;
        for service in &cloud.services {
            while require_ready(&probe, &settings.network, *service).await.is_err() {
                tokio::time::sleep(POLL_INTERVAL).await;
            }
        }
        let message = ready_message(settings, &cloud);
        // The cloud runs on whether or not its output can be written.
        std::thread::spawn(move || {
            fletch_server::stderr::flush();
            output::text(&message)
        });
        // Outside systemd this does nothing.
        sd_notify::notify(false, &[NotifyState::Ready]).context("cannot tell systemd that the cloud is ready")
    };
    let supervisor = Supervisor::new(settings)?;
    let supervised = actix_rt::System::new().block_on(supervisor.run(&cloud.services, becomes_ready));
    let consolidated = fletch_storage::consolidate(&cloud.database);
    supervised
        .and(consolidated.with_context(|| format!("{} is complete only with the files beside it", cloud.database)))
}

/// Describes the cloud that `fletch up` starts with these settings and `services`.
fn deployment(Settings { network, kind, .. }: &Settings, services: &[Service]) -> Deployment {
    Deployment {
        hosts: vec![network.local().to_string()],
        health_host: Some(network.local_health()),
        port_offset: network.endpoint_flags.port_offset,
        insecure: kind.insecure,
        advertised: network.address.clone(),
        services: Some(services.iter().map(Service::to_string).collect()),
    }
}

/// Builds the "Ready" message as one text, so that a program that waits for the first line finds the others too.
fn ready_message(settings: &Settings, cloud: &Prepared) -> String {
    let network = &settings.network;
    let folder = &settings.storage.folder;
    let scheme = if settings.kind.insecure { "http" } else { "https" };
    let url = |service| format!("{scheme}://{}", network.advertised().with_port(network.endpoints().port(service)));

    let mut lines = vec![format!("Ready: the cloud {} runs on {}.", cloud.name, cloud.database)];
    lines.extend(cloud.services.iter().map(|service| format!("  {:<22} {}", service.name(), url(*service))));
    lines.push("Next, in another terminal:".into());
    let systems = url(Service::ServiceRegistry) + &LIST_SYSTEMS.endpoint.path();
    if settings.kind.identity_tokens {
        let cloud_file = quote_path(&folder.certs().ca_file());
        let trust = if settings.kind.insecure { String::new() } else { format!("--cacert {cloud_file} ") };
        let form = r#"{"systemName": "Sysop", "credentials": {"password": "PASSWORD"}}"#;
        let login = url(Service::Authentication) + &LOG_IN.endpoint.path();
        lines.push(format!("  curl {trust}{login} -d '{form}'"));
    } else if settings.kind.insecure {
        lines.push(format!("  curl {systems}"));
    } else {
        let certs = folder.certs();
        lines.push(format!("  fletch demo --data {}", quote_path(&folder.data)));
        lines.push(format!("  {}", curl_example(&certs, OPERATOR, &certs.key_file(OPERATOR), &systems)));
    }
    lines.join("\n") + "\n"
}
