//! A service's life: start, announce, serve, drain.

use std::process::ExitCode;
use std::time::Duration;

use actix_web::web::Data;
use clap::{CommandFactory, FromArgMatches};
use fletch_model::core_systems::service::Service;
use rustix::process::{Resource, getrlimit, setrlimit};
use tokio::signal::unix::{SignalKind, signal};

use crate::context::Context;
use crate::routes::Routes;
use crate::settings::Settings;
use crate::tls_identity::renewal;
use crate::{announce, http, logging, refusals};

/// The `main` of a service's own binary. `Own` is the settings that only this service has.
pub fn main<Own: clap::Args>(service: Service, run: fn(Settings, Own) -> anyhow::Result<()>) -> ExitCode {
    #[derive(clap::Parser)]
    #[command(version, about = "One service of an Arrowhead local cloud", long_about = None)]
    struct Arguments<Own: clap::Args> {
        #[command(flatten)]
        shared: Settings,
        #[command(flatten)]
        own: Own,
    }
    let matches = Arguments::<Own>::command().display_name(format!("fletch-{service}")).get_matches();
    let Arguments { shared, own } = Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    exit_code(run(shared, own).map(|()| ExitCode::SUCCESS))
}

/// Serves `routes` until the process is told to stop. `start` makes the state that their handlers take as `Data<S>`.
pub fn run<S: Send + Sync + 'static>(
    service: Service,
    settings: Settings,
    routes: Routes,
    start: impl AsyncFnOnce(Data<Context>) -> anyhow::Result<Data<S>>,
) -> anyhow::Result<()> {
    logging::init(service, settings.serving.log)?;
    allow_many_connections();
    if settings.serving.stop_with_stdin {
        stop_with_stdin();
    }
    let context = Data::new(Context::open(service, settings)?);
    actix_rt::System::new().block_on(async {
        let stop = stop_signal()?;
        let state = start(context.clone()).await?;
        let server = http::start(&context, &routes, state, drain(context.clone(), stop))?;
        actix_rt::spawn(announce::until_listed(context.clone(), routes));
        actix_rt::spawn(logging::store_regularly(context.clone()));
        actix_rt::spawn(refusals::store_as_they_come(context.clone()));
        actix_rt::spawn(renewal::watch(context.clone()));
        server.await?;
        context.run_last_tasks().await;
        refusals::store(&context).await;
        log::info!("stopped");
        logging::store(&context).await;
        Ok(())
    })
}

/// Runs a round of some clean-up after each `pause`, for as long as the service lives.
pub fn repeat(pause: Duration, mut round: impl AsyncFnMut() -> fletch_model::Result<()> + 'static) {
    actix_rt::spawn(async move {
        loop {
            tokio::time::sleep(pause).await;
            if let Err(error) = round().await {
                log::warn!("a round of the clean-up failed: {error}");
            }
        }
    });
}

/// How every Fletch program ends: a failure is one line.
pub fn exit_code(outcome: anyhow::Result<ExitCode>) -> ExitCode {
    outcome.unwrap_or_else(|error| {
        eprintln!("error: {error:#}");
        ExitCode::FAILURE
    })
}

/// Takes over SIGTERM and Ctrl-C from now on. The future ends when one of them arrives.
pub fn stop_signal() -> std::io::Result<impl Future<Output = ()> + Send> {
    let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

/// Load balancers need a moment to notice that a replica is going. Requests that they still send are served.
async fn drain(context: Data<Context>, stop: impl Future<Output = ()>) {
    stop.await;
    context.set_draining();
    tokio::time::sleep(context.settings.serving.drain_delay).await;
}

/// Makes the end of standard input count as SIGTERM.
pub fn stop_with_stdin() {
    std::thread::spawn(|| {
        // An error means as much as the end of the input.
        std::io::copy(&mut std::io::stdin(), &mut std::io::sink()).ok();
        rustix::process::kill_process(rustix::process::getpid(), rustix::process::Signal::TERM).ok();
    });
}

/// The usual soft limit of 1,024 open files is less than one plant's devices.
fn allow_many_connections() {
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.maximum;
    if let Err(error) = setrlimit(Resource::Nofile, limit) {
        log::debug!("cannot raise the limit on open files: {error}");
    }
}
