//! Revoking certificates, and recording signed ones in the audit trail.
//!
//! These routes exist only in the 4.6 API. Only a cloud on TLS has certificates, and there every operator's certificate
//! is accepted on 4.6 routes, so Arrowhead 5 needs no copy of them.

use actix_web::HttpRequest;
use actix_web::web::Data;
use fletch_api::v4::certificates::{HolderForm, RevocationView, RevokeForm, SigningForm};
use fletch_api::v4::listing::ListView;
use fletch_api::wire::{Object, each};
use fletch_model::audit::{Action, Right};
use fletch_model::identity::revocation::{Holder, Revocation};
use fletch_model::{Error, Result};
use fletch_server::answer::{self, Answer, Done};
use fletch_server::http::Connection;
use fletch_server::{Access, Form, Forms, Routes};
use fletch_storage::Transaction;

use crate::Authorization;

/// The operator's routes under `/authorization/mgmt/certificates`.
pub fn routes() -> Routes {
    Routes::v4("/authorization/mgmt/certificates")
        .get("/revoked", Access::OPERATOR, list, "List what is revoked")
        .post("/revoked", Access::OPERATOR, revoke, "Revoke the certificates of a name, or some of its keys")
        .post("/successors", Access::OPERATOR, admit_successor, "Accept a new key under a revoked name")
        .post("/signed", Access::OPERATOR, note_signings, "Tell the audit trail of certificates that were signed")
}

async fn list(authorization: Data<Authorization>) -> Result<Answer<ListView<RevocationView<'static>>>> {
    let revocations = authorization.revocations.fresh().await?;
    answer::ok(&revocations.of_both_generations().map(|each| RevocationView::new(each)).collect::<ListView<_>>())
}

async fn revoke(
    authorization: Data<Authorization>,
    request: HttpRequest,
    Form(form): Form<RevokeForm>,
) -> Result<Answer<RevocationView<'static>>> {
    let (nothing, own) = (Revocation::new(form.name()?), authorization.context.tls_identity.now());
    let own = own.credentials().and_then(|credentials| fletch_pki::holder(&credentials.certificate).ok());
    let needed = [Connection::of(&request)?.holder().cloned(), own];
    let revoking = authorization.context.database.write(move |transaction| {
        let old = transaction.find_or_insert(nothing)?;
        let new = form.added_to(old.value.clone())?;
        needed.iter().flatten().try_for_each(|holder| require_spared(holder, &new))?;
        if new != old.value {
            transaction.note(Action::Revoked, Right::of_revocation(&old, &new))?;
        }
        transaction.save_revocation(&old, new)
    });
    let (revocation, ended) = revoking.await?;
    answer::ok(&RevocationView::new(&revocation).having_ended(&ended))
}

/// Fails if `revocation` would revoke the certificate of `holder`. This protects the caller's certificate and this
/// service's own, without which nobody could correct a mistake.
fn require_spared(holder: &Holder, revocation: &Revocation) -> Result<()> {
    if holder.name == revocation.name && revocation.refuses(&holder.key) {
        return Err(Error::Invalid(format!("this very request is made with that certificate of {}", holder.name)));
    }
    Ok(())
}

async fn admit_successor(
    authorization: Data<Authorization>,
    Form(form): Form<HolderForm>,
) -> Result<Answer<RevocationView<'static>>> {
    let holder = form.holder()?;
    let admitting = authorization.context.database.write(move |transaction| {
        let old = transaction.find_duplicate(&Revocation::new(holder.name.clone()))?;
        let old = old.ok_or_else(|| Error::Invalid(format!("nothing is revoked under the name {}", holder.name)))?;
        let new = old.value.clone().succeeded_by(holder.key.clone())?;
        if new != old.value {
            transaction
                .note(Action::Added, Right::of_certificate(&holder, "accepted under a name that was revoked"))?;
        }
        transaction.save_revocation(&old, new)
    });
    let (revocation, ended) = admitting.await?;
    answer::ok(&RevocationView::new(&revocation).having_ended(&ended))
}

async fn note_signings(authorization: Data<Authorization>, Forms(forms): Forms<Object<SigningForm>>) -> Result<Done> {
    let signings = each("the list", &forms, SigningForm::signing)?;
    let note_all = move |transaction: &mut Transaction| signings.iter().try_for_each(|it| transaction.note_signing(it));
    authorization.context.database.write(note_all).await?;
    answer::done()
}
