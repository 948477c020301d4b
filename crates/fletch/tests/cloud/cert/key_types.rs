//! What `fletch cert` signs or accepts works at both ends of TLS, with Fletch's servers and with its own client.

use std::fs;
use std::io::{Read, Write};
use std::net::TcpListener;

use fletch_client::Transport;
use fletch_client::tls::client_builder;
use fletch_pki::Credentials;
use openssl::asn1::Asn1Time;
use openssl::bn::BigNum;
use openssl::ec::{EcGroup, EcKey};
use openssl::hash::MessageDigest;
use openssl::nid::Nid;
use openssl::pkey::{PKey, Private};
use openssl::rsa::Rsa;
use openssl::ssl::{SslAcceptor, SslMethod, SslVersion};
use openssl::x509::X509;

use super::{ECHO, write_request};
use crate::harness::{Cloud, Connection, VALID, assert_contains, certify, new_key};

const VERSIONS: [SslVersion; 2] = [SslVersion::TLS1_2, SslVersion::TLS1_3];

fn on_curve(curve: Nid) -> PKey<Private> {
    let group = EcGroup::from_curve_name(curve).unwrap();
    EcKey::generate(&group).unwrap().try_into().unwrap()
}

#[test]
fn a_certificate_for_each_supported_key_works_as_client_and_as_server() {
    let cloud = Cloud::start();
    let curves = [Nid::X9_62_PRIME256V1, Nid::SECP384R1].map(on_curve);
    let others = [PKey::generate_ed25519().unwrap(), Rsa::generate(3072).unwrap().try_into().unwrap()];
    for (number, key) in curves.into_iter().chain(others).enumerate() {
        let name = format!("pump{number}");
        write_request(&cloud, "pump.csr", &key);
        cloud.site.fletch(&["cert", "issue", &name, "--csr", "pump.csr"]).succeeded();
        let mut chain = X509::stack_from_pem(&fs::read(cloud.site.certs().certificate_file(&name)).unwrap()).unwrap();
        assert_works(&cloud, &name, &Credentials { key, certificate: chain.remove(0), chain });
    }
}

#[test]
fn a_certificate_of_x509_version_1_works_as_client_and_as_server() {
    let cloud = Cloud::start();
    let Credentials { key, certificate: model, chain } = cloud.system("pump").credentials.unwrap();
    let mut builder = X509::builder().unwrap();
    builder.set_subject_name(model.subject_name()).unwrap();
    builder.set_issuer_name(model.issuer_name()).unwrap();
    builder.set_pubkey(&key).unwrap();
    builder.set_not_before(model.not_before()).unwrap();
    builder.set_not_after(&Asn1Time::days_from_now(100).unwrap()).unwrap();
    builder.sign(&cloud.issuer.as_ref().unwrap().0.key, MessageDigest::sha256()).unwrap();
    assert_works(&cloud, "pump", &Credentials { key, certificate: builder.build(), chain });
}

#[test]
fn a_key_that_would_fail_somewhere_is_neither_signed_nor_accepted() {
    let cloud = Cloud::start();
    let named = [Nid::SECP521R1, Nid::SECP256K1, Nid::BRAINPOOL_P256R1].map(on_curve);
    let rsa = [(2048, 3), (2560, 65_537)].map(|(bits, exponent)| {
        Rsa::generate_with_e(bits, &BigNum::from_u32(exponent).unwrap()).unwrap().try_into().unwrap()
    });
    for key in named.into_iter().chain(rsa) {
        write_request(&cloud, "pump.csr", &key);
        cloud.site.fletch(&["cert", "issue", "pump", "--csr", "pump.csr"]).assert_refused("P-256 or P-384");

        let issuer = &cloud.issuer.as_ref().unwrap().0;
        let signed = certify(&[("CN", "pump.plant.local.arrowhead.eu")], key, Some(issuer), VALID);
        fs::write(cloud.site.path("pump.pem"), signed.certificate.to_pem().unwrap()).unwrap();
        assert_contains(&cloud.site.fletch(&["cert", "check", "pump.pem"]).output, "FAULT    key");
    }
}

#[test]
#[expect(deprecated, reason = "the client under test uses ring too")]
fn a_server_that_shows_a_certificate_without_holding_its_key_is_refused() {
    let cloud = Cloud::start();
    let Credentials { certificate, .. } = cloud.system("pump").credentials.unwrap();
    for version in [&rustls::version::TLS12, &rustls::version::TLS13] {
        let provider = rustls::crypto::ring::default_provider();
        let other_key = rustls::pki_types::PrivatePkcs8KeyDer::from(new_key().private_key_to_pkcs8().unwrap());
        let other_key = provider.key_provider.load_private_key(other_key.into()).unwrap();
        let shown = rustls::sign::CertifiedKey::new(vec![certificate.to_der().unwrap().into()], other_key);
        let config = rustls::ServerConfig::builder_with_provider(provider.into()).with_protocol_versions(&[version]);
        let resolver = std::sync::Arc::new(rustls::sign::SingleCertAndKey::from(shown));
        let config = config.unwrap().with_no_client_auth().with_cert_resolver(resolver);
        let outcome = call(&cloud, "pump", |mut socket| {
            rustls::ServerConnection::new(config.into()).unwrap().complete_io(&mut socket).ok();
        });
        assert_contains(&format!("{:?}", outcome.unwrap_err()), "BadSignature");
    }
}

fn assert_works(cloud: &Cloud, name: &str, credentials: &Credentials) {
    fs::write(cloud.site.path("shown.pem"), credentials.certificate.to_pem().unwrap()).unwrap();
    cloud.site.fletch(&["cert", "check", "shown.pem"]).succeeded();

    let system = cloud.showing(name, Some(credentials.clone()));
    let url = format!("https://{}{ECHO}", system.server(ECHO));
    assert_eq!(get(cloud, credentials.clone(), "serviceregistry", &url).unwrap(), 200);
    for version in VERSIONS {
        let mut tls = system.tls().unwrap();
        tls.set_max_proto_version(Some(version)).unwrap();
        let mut connection = Connection::open(system.server(ECHO), Some(tls)).unwrap();
        connection.write(system.head("GET", ECHO, 0)).unwrap();
        connection.answer().unwrap().expect(200);

        let mut acceptor = SslAcceptor::mozilla_intermediate_v5(SslMethod::tls_server()).unwrap();
        acceptor.set_max_proto_version(Some(version)).unwrap();
        acceptor.set_certificate(&credentials.certificate).unwrap();
        acceptor.set_private_key(&credentials.key).unwrap();
        let status = call(cloud, name, |socket| {
            let mut stream = acceptor.build().accept(socket).unwrap();
            assert_ne!(stream.read(&mut [0; 1024]).unwrap(), 0);
            stream.write_all(b"HTTP/1.1 204 No Content\r\n\r\n").unwrap();
        });
        assert_eq!(status.unwrap(), 204, "{name}");
    }
}

/// Calls a server that `serve` plays, with Fletch's own client, which expects the system `name`.
fn call(cloud: &Cloud, name: &str, serve: impl FnOnce(std::net::TcpStream) + Send) -> reqwest::Result<u16> {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("https://{}/", listener.local_addr().unwrap());
    std::thread::scope(|scope| {
        scope.spawn(|| serve(listener.accept().unwrap().0));
        get(cloud, cloud.site.certs().credentials("eventhandler").unwrap(), name, &url)
    })
}

/// Sends GET with Fletch's own client, which presents `credentials` and expects the system `server`.
fn get(cloud: &Cloud, credentials: Credentials, server: &str, url: &str) -> reqwest::Result<u16> {
    let transport = Transport::MutualTls { trust: cloud.site.certs().trust().unwrap(), credentials };
    let client = client_builder(&transport, server).unwrap().build().unwrap();
    actix_rt::System::new().block_on(async { Ok(client.get(url).send().await?.status().as_u16()) })
}
