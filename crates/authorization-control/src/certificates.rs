//! Revoking certificates, and recording signed ones in the audit trail.
//!
//! These routes exist only in the 4.6 API. Only a cloud on TLS has certificates, and there every operator's certificate
//! is accepted on 4.6 routes, so Arrowhead 5 needs no copy of them.

use actix_web::web::Data;
use fletch_api::operation::{Body, Done, ListBody};
use fletch_api::v4::certificates::{HolderForm, RevocationView, RevokeForm, SigningForm};
use fletch_api::v4::listing::ListView;
use fletch_api::v4::operations::authorization_management as management;
use fletch_api::wire::{Object, each};
use fletch_model::audit::{Action, Right};
use fletch_model::identity::revocation::{Holder, Revocation};
use fletch_model::{Error, Result};
use fletch_server::{Caller, Routes};
use fletch_storage::Transaction;

use crate::Authorization;

/// The operator's routes under `/authorization/mgmt/certificates`.
pub fn routes() -> Routes {
    Routes::default()
        .serve(&management::LIST_REVOCATIONS, list)
        .serve(&management::REVOKE_CERTIFICATES, revoke)
        .serve(&management::ACCEPT_SUCCESSOR_KEY, accept_successor)
        .serve(&management::REPORT_SIGNINGS, record_signings)
}

async fn list(authorization: Data<Authorization>, _: Caller, (): ()) -> Result<ListView<RevocationView>> {
    let revocations = authorization.revocations.fresh().await?;
    Ok(revocations.of_both_generations().map(|each| RevocationView::new(each)).collect())
}

async fn revoke(
    authorization: Data<Authorization>,
    caller: Caller,
    Body(form): Body<RevokeForm>,
) -> Result<RevocationView> {
    let empty = Revocation::new(form.name()?);
    let protected = ProtectedCertificates::of(&authorization, &caller);
    let revoking = authorization.context.database.write(move |transaction| {
        let old = transaction.find_or_insert(empty)?;
        let new = form.added_to(old.value.clone())?;
        protected.require_spared_by(&new)?;
        if new != old.value {
            transaction.audit(Action::Revoked, Right::of_revocation(&old, &new))?;
        }
        transaction.save_revocation(&old, new)
    });
    let (revocation, ended) = revoking.await?;
    Ok(RevocationView::new(&revocation).with_ended(&ended))
}

/// The caller's certificate and this service's own. Without them, nobody could correct a mistaken revocation.
pub struct ProtectedCertificates(Vec<Holder>);

impl ProtectedCertificates {
    pub fn of(authorization: &Authorization, caller: &Caller) -> Self {
        let own = authorization.context.tls_identity.now();
        let own = own.credentials().and_then(|credentials| fletch_pki::holder(&credentials.certificate).ok());
        Self(caller.certificate_holder().cloned().into_iter().chain(own).collect())
    }

    /// Fails if `revocation` would revoke one of these certificates.
    pub fn require_spared_by(&self, revocation: &Revocation) -> Result<()> {
        let is_revoked = self.0.iter().any(|holder| holder.name == revocation.name && revocation.refuses(&holder.key));
        if is_revoked {
            let name = &revocation.name;
            return Err(Error::Invalid(format!(
                "cannot revoke the certificate of {name} that this request is made with"
            )));
        }
        Ok(())
    }
}

async fn accept_successor(
    authorization: Data<Authorization>,
    _: Caller,
    Body(form): Body<HolderForm>,
) -> Result<RevocationView> {
    let holder = form.holder()?;
    let accepting = authorization.context.database.write(move |transaction| {
        let old = transaction.find_duplicate(&Revocation::new(holder.name.clone()))?;
        let old = old.ok_or_else(|| Error::Invalid(format!("nothing is revoked under the name {}", holder.name)))?;
        let new = old.value.clone().succeeded_by(holder.key.clone())?;
        if new != old.value {
            transaction
                .audit(Action::Added, Right::of_certificate(&holder, "accepted under a name that was revoked"))?;
        }
        transaction.save_revocation(&old, new)
    });
    let (revocation, ended) = accepting.await?;
    Ok(RevocationView::new(&revocation).with_ended(&ended))
}

async fn record_signings(
    authorization: Data<Authorization>,
    _: Caller,
    ListBody(forms): ListBody<Object<SigningForm>>,
) -> Result<Done> {
    let signings = each("the list", &forms, SigningForm::signing)?;
    let record_all =
        move |transaction: &mut Transaction| signings.iter().try_for_each(|signing| transaction.audit_signing(signing));
    authorization.context.database.write(record_all).await?;
    Ok(Done)
}
