//! The gateway's 4.6 routes.

use actix_web::web::Data;
use fletch_api::v4::listing::{ListView, PagingForm};
use fletch_api::v4::sessions::{NotClosedView, SessionForm, SessionView};
use fletch_api::wire::Number;
use fletch_model::core_systems::v4::{CHOREOGRAPHER, GATEKEEPER};
use fletch_model::{Error, Result};
use fletch_server::Access::Only;
use fletch_server::answer::{self, Answer, Done};
use fletch_server::{Access, Form, Forms, Query, Routes};

use crate::Gateway;

/// Returns the gateway's 4.6 routes for core systems and the operator.
pub fn routes() -> Routes {
    Routes::v4_core_system("/gateway")
        .get("/publickey", Only(&[GATEKEEPER]), public_key, "Get the gateway's public key")
        .listed_as("gw-public-key")
        .post("/close_sessions", Only(&[CHOREOGRAPHER]), close_by_ports, "Close tunnels by their ports")
        .listed_as("gw-close-sessions")
        .get("/mgmt/sessions", Access::OPERATOR, list, "List tunnels")
        .post("/mgmt/sessions/close", Access::OPERATOR, close, "Close a tunnel")
}

async fn public_key(gateway: Data<Gateway>) -> Result<Answer<String>> {
    answer::ok(&gateway.public_key()?)
}

async fn list(
    gateway: Data<Gateway>,
    Query(form): Query<PagingForm>,
) -> Result<Answer<ListView<SessionView<'static>>>> {
    let (tunnels, own) = (gateway.tunnels.open(), &gateway.context.cloud);
    answer::ok(&ListView::of_page(form.paging()?.select(&tunnels, &[])?, |tunnel| {
        SessionView::new(tunnel.value.id, &tunnel.value.passage, own, tunnel.port(), tunnel.created_at)
    }))
}

async fn close(gateway: Data<Gateway>, Form(form): Form<SessionForm>) -> Result<Done> {
    let (id, mut tunnels) = (form.id()?, gateway.tunnels.open());
    tunnels.retain(|tunnel| tunnel.value.id == id);
    if tunnels.is_empty() {
        return Err(Error::unknown(format_args!("the tunnel {id}")));
    }
    tunnels.iter().for_each(|tunnel| tunnel.close("the operator has asked for that"));
    answer::done()
}

/// Closes the tunnels whose entrances have these ports. Responds with the ports that had no tunnel.
async fn close_by_ports(gateway: Data<Gateway>, Forms(ports): Forms<Number>) -> Result<Answer<Vec<NotClosedView>>> {
    let ports = ports.iter().map(|port| port.required("a port")).collect::<Result<Vec<u16>>>()?;
    if ports.is_empty() {
        return Err(Error::Malformed("the list of ports is empty".into()));
    }
    let (tunnels, mut not_closed) = (gateway.tunnels.open(), Vec::new());
    for port in ports {
        match tunnels.iter().find(|tunnel| tunnel.port() == Some(port)) {
            Some(tunnel) => tunnel.close("the choreographer has asked for that"),
            None => not_closed.push(NotClosedView { port, error: "no tunnel has this port" }),
        }
    }
    answer::ok(&not_closed)
}
