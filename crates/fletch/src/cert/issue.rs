//! `fletch cert issue`. The command names the files that it wrote, and never prints a key or a password.

use std::path::PathBuf;

use anyhow::{bail, ensure};
use clap::builder::BoolishValueParser;
use fletch_api::v4::operations::common::echo;
use fletch_client::Endpoints;
use fletch_model::address::Address;
use fletch_model::core_systems::service::Service;
use fletch_model::identity::revocation::{Holder, HolderName};
use fletch_model::inventory::Role;
use fletch_pki::{Error, Folder, IfTaken, Order};

use super::client::{CertificateClient, warn_of_unknown_revocations};
use crate::output;
use crate::remote::Remote;
use crate::shell::curl_example;

#[derive(clap::Args)]
pub struct Settings {
    /// The system's name, such as thermometer. A member with the role operator gets an operator's certificate
    name: String,
    /// A host name or IP address at which the system serves, besides loopback; may be repeated
    #[arg(long = "address", env = "FLETCH_CERT_ADDRESS", value_name = "HOST", value_delimiter = ',')]
    addresses: Vec<Address>,
    /// Certify the key in this certificate request, so that the device keeps its key
    #[arg(long, env = "FLETCH_CERT_CSR", value_name = "FILE")]
    csr: Option<PathBuf>,
    /// Where to write the files [default: the cloud's folder of certificates]
    #[arg(long, env = "FLETCH_CERT_OUT", value_name = "DIR")]
    out: Option<PathBuf>,
    /// The password of the PKCS#12 stores [default: a random one, written to NAME.password]
    #[arg(long, env = "FLETCH_CERT_PASSWORD", hide_env_values = true)]
    password: Option<String>,
    /// Issue the certificate even if the name is reserved or in use. An existing key is kept
    #[arg(long, env = "FLETCH_CERT_FORCE", value_parser = BoolishValueParser::new())]
    force: bool,
    #[command(flatten)]
    remote: Remote,
}

/// Runs `fletch cert issue`, which signs a certificate and reports it to the cloud, if that can be reached.
pub fn run(settings: &Settings) -> anyhow::Result<()> {
    let certs = settings.remote.folder.certs();
    let out = settings.out.as_ref().map_or_else(|| certs.clone(), Folder::new);
    let client = CertificateClient::open(&settings.remote);
    let order = Order {
        is_operator: client.as_ref().map_or(Ok(None), |client| client.role_of(&settings.name))? == Some(Role::Operator),
        name: &settings.name,
        addresses: &settings.addresses,
        request: settings.csr.as_deref(),
        out: &out,
        password: settings.password.as_deref(),
        if_taken: if settings.force { IfTaken::Issue } else { IfTaken::Refuse },
    };
    // An invalid name is not reported here, because `certs.issue` reports every fault of the order.
    if let (Ok(client), Ok(name)) = (&client, HolderName::parse(order.name)) {
        require_unrevoked(client, &certs, name, &order)?;
        client.warn_of_look_alike(order.name)?;
    }
    let issued = match certs.issue(&order) {
        Err(Error::Taken(reason)) => bail!("{reason}. Choose another name, or add --force to issue this one again"),
        issued => issued?,
    };
    output::line(&format!(
        "Issued {} for {}, valid until {}.",
        issued.common_name, issued.addresses, issued.valid_until
    ))?;
    if order.is_operator {
        output::line("It is an operator's certificate, because the inventory gives the member that role.")?;
    }
    print_files(&order)?;
    print_example(&order, &settings.remote.connector().deployment()?.endpoints())?;
    match client {
        Ok(client) => client.report_signed(&issued.holder)?,
        Err(error) if settings.force => warn_of_unknown_revocations(&error),
        Err(_) => {}
    }
    Ok(())
}

/// Fails if the order is for a revoked name and lacks `--force`, or brings a key that the cloud would refuse.
fn require_unrevoked(
    client: &CertificateClient,
    certs: &Folder,
    name: HolderName,
    order: &Order,
) -> anyhow::Result<()> {
    ensure!(
        matches!(order.if_taken, IfTaken::Issue) || client.revocations.of(&name).is_none(),
        "{name} is revoked. Choose another name, or add --force to admit it again with a key that it has never had"
    );
    let Ok(Some(key)) = order.given_key() else { return Ok(()) };
    let is_known =
        certs.find_on_record(&name).is_ok_and(|old| old.holder.key == key || old.earlier_keys.contains(&key));
    let advice = "choose another folder, or a request with another key";
    client.require_usable(&Holder { name, key }, order.request.is_some() && !is_known, advice)
}

fn print_files(order: &Order) -> anyhow::Result<()> {
    let Order { name, out, .. } = *order;
    let print = |label: &str, file: PathBuf| output::line(&format!("  {label:<12} {}", file.display()));
    print("certificate", out.certificate_file(name))?;
    if order.request.is_none() {
        if out.has(name) {
            print("key", out.key_file(name))?;
        }
        print("key store", out.key_store_file(name))?;
    }
    print("cloud", out.ca_file())?;
    print("trust store", out.trust_store_file(name))?;
    if order.password.is_none() {
        print("password", out.password_file(name))?;
    }
    Ok(())
}

fn print_example(order: &Order, endpoints: &Endpoints) -> anyhow::Result<()> {
    let Order { name, out, .. } = *order;
    let key = if order.request.is_none() && out.has(name) { out.key_file(name) } else { "DEVICE_KEY".into() };
    let path = echo(Service::ServiceRegistry).endpoint.path();
    let url = format!("https://{}{path}", endpoints.authority(Service::ServiceRegistry));
    output::text(&format!("Try it:\n  {}\n", curl_example(out, name, &key, &url)))
}
