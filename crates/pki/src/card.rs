//! Making and reading the cards by which clouds pair.
//!
//! The cloud's certificate on a card only shows that the parts of the card belong together. It is not used as a trust
//! anchor afterwards.

use fletch_model::address::Address;
use fletch_model::clouds::card::{Card, CardService};
use fletch_model::clouds::{Contact, Pairing};
use fletch_model::core_systems::v4::{GATEKEEPER, GATEWAY};
use openssl::x509::{X509, X509PurposeId};

use crate::{Error, Folder, Result, Trust, certificate, encoding, files};

impl Folder {
    /// Builds the card of this folder's cloud. The card lists a gateway if the folder has a certificate for one.
    pub fn card(&self, address: Address, gatekeeper_port: u16, gateway_port: u16) -> Result<Card> {
        let trust = self.trust()?;
        let entry = |name, port| -> Result<Option<CardService>> {
            let file = self.certificate_file(name);
            if !files::exists(&file)? {
                return Ok(None);
            }
            let (leaf, issuers) = encoding::read_chain(&file)?;
            let below_the_cloud = issuers.iter().take_while(|issuer| *issuer != trust.anchor());
            Ok(Some(CardService { port, certificate: pem([&leaf].into_iter().chain(below_the_cloud))? }))
        };
        let no_gatekeeper = || Error::unusable(self.path(), "it has no certificate for the gatekeeper");
        Ok(Card {
            cloud: trust.cloud().clone(),
            address,
            certificate: pem([trust.anchor()])?,
            gatekeeper: entry(GATEKEEPER, gatekeeper_port)?.ok_or_else(no_gatekeeper)?,
            gateway: entry(GATEWAY, gateway_port)?,
        })
    }
}

/// Verifies that the names and certificates on a card all belong to one cloud, and returns its address, ports and keys.
pub fn read_card(card: &Card) -> Result<Pairing> {
    let trust = Trust::new(certificates(&card.certificate, "cloud")?.0)?;
    if *trust.cloud() != card.cloud {
        let named = &card.cloud;
        let certified = trust.cloud();
        return Err(Error::Rejected(format!("the card names {named}, but has the certificate of {certified}")));
    }
    let contact = |name: &str, entry: &CardService| {
        let (leaf, issuers) = certificates(&entry.certificate, name)?;
        let rejected = |reason: String| Error::Rejected(format!("the card's {name}: {reason}"));
        trust.verify_chain(&leaf, &issuers, X509PurposeId::SSL_CLIENT).map_err(|error| rejected(error.to_string()))?;
        let holder = certificate::subject(&leaf)?.v4_name(&card.cloud).map_err(|error| rejected(error.to_string()))?;
        if holder.as_str() != name {
            return Err(rejected(format!("the certificate belongs to '{holder}'")));
        }
        Ok(Contact { port: entry.port, key: certificate::public_key_base64(&leaf)? })
    };
    Ok(Pairing {
        address: card.address.clone(),
        gatekeeper: contact(GATEKEEPER, &card.gatekeeper)?,
        gateway: card.gateway.as_ref().map(|entry| contact(GATEWAY, entry)).transpose()?,
    })
}

fn certificates(pem: &str, holder: &str) -> Result<(X509, Vec<X509>)> {
    let mut all = encoding::parse_certificates(pem.as_bytes()).into_iter();
    let unreadable = || Error::Rejected(format!("the card has no readable certificate for the {holder}"));
    Ok((all.next().ok_or_else(unreadable)?, all.collect()))
}

fn pem<'a>(certificates: impl IntoIterator<Item = &'a X509>) -> Result<String> {
    certificates.into_iter().map(|link| Ok(String::from_utf8_lossy(&link.to_pem()?).into_owned())).collect()
}
