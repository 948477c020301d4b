//! The gateway's 4.6 routes.

use actix_web::web::Data;
use fletch_api::operation::{Body, Done, ListBody, Query};
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::v4::operations::gateway as operations;
use fletch_api::v4::sessions::{NotClosedView, SessionForm, SessionView};
use fletch_api::wire::Number;
use fletch_model::{Error, Result};
use fletch_server::{Caller, Routes};

use crate::{Gateway, SERVICE};

/// Returns the gateway's 4.6 routes for core systems and the operator.
pub fn routes() -> Routes {
    Routes::v4_core_system(SERVICE)
        .serve(&operations::GET_PUBLIC_KEY, public_key)
        .serve(&operations::CLOSE_SESSIONS_BY_PORT, close_by_ports)
        .serve(&operations::LIST_SESSIONS, list)
        .serve(&operations::CLOSE_SESSION, close)
}

async fn public_key(gateway: Data<Gateway>, _: Caller, (): ()) -> Result<String> {
    gateway.public_key()
}

async fn list(gateway: Data<Gateway>, _: Caller, Query(form): Query<PagingForm>) -> Result<ListView<SessionView>> {
    let tunnels = gateway.tunnels.open();
    let own = &gateway.context.cloud;
    Ok(ListView::of_page(form.paging()?.select(&tunnels, &[])?, |tunnel| {
        SessionView::new(tunnel.value.id, &tunnel.value.endpoint, own, tunnel.port(), tunnel.created_at)
    }))
}

async fn close(gateway: Data<Gateway>, _: Caller, Body(form): Body<SessionForm>) -> Result<Done> {
    let id = form.id()?;
    let mut tunnels = gateway.tunnels.open();
    tunnels.retain(|tunnel| tunnel.value.id == id);
    if tunnels.is_empty() {
        return Err(Error::unknown(format_args!("the tunnel {id}")));
    }
    tunnels.iter().for_each(|tunnel| tunnel.close("the operator requested it"));
    Ok(Done)
}

/// Closes the tunnels whose entrances have these ports. Responds with the ports that had no tunnel.
async fn close_by_ports(
    gateway: Data<Gateway>,
    _: Caller,
    ListBody(ports): ListBody<Number>,
) -> Result<Vec<NotClosedView>> {
    let ports = ports.iter().map(|port| port.required("a port")).collect::<Result<Vec<u16>>>()?;
    if ports.is_empty() {
        return Err(Error::Malformed("the list of ports is empty".into()));
    }
    let tunnels = gateway.tunnels.open();
    let mut not_closed = Vec::new();
    for port in ports {
        match tunnels.iter().find(|tunnel| tunnel.port() == Some(port)) {
            Some(tunnel) => tunnel.close("the choreographer requested it"),
            None => not_closed.push(NotClosedView { port, error: "no tunnel has this port".into() }),
        }
    }
    Ok(not_closed)
}
