//! A service's lifecycle: start, announce, serve, drain.

use std::process::ExitCode;
use std::time::Duration;

use actix_web::web::Data;
use anyhow::Context as _;
use clap::{CommandFactory, FromArgMatches};
use fletch_model::core_systems::replica::SettingValues;
use fletch_model::core_systems::service::Service;
use futures_util::FutureExt;
use rustix::process::{Resource, getrlimit, setrlimit};
use serde::Serialize;
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::oneshot;

use crate::context::Context;
use crate::replica::require_same_database;
use crate::routes::Routes;
use crate::settings::{Settings, compared_values, parse_arguments};
use crate::tls_identity::renewal;
use crate::{announce, contacts, http, logging, panics, refusals, stderr};

/// The `main` function of a service's binary, which parses the command line and calls `run`. `ServiceSettings` holds
/// the settings that only this service has.
pub fn main<ServiceSettings: clap::Args>(
    service: Service,
    run: fn(Settings, ServiceSettings) -> anyhow::Result<()>,
) -> ExitCode {
    #[derive(clap::Parser)]
    #[command(version, about = "One service of an Arrowhead local cloud", long_about = None)]
    struct Arguments<ServiceSettings: clap::Args> {
        #[command(flatten)]
        shared: Settings,
        #[command(flatten)]
        specific: ServiceSettings,
    }
    let matches = parse_arguments(Arguments::<ServiceSettings>::command().display_name(format!("fletch-{service}")));
    let Arguments { shared, specific } = Arguments::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    exit_code(run(shared, specific).map(|()| ExitCode::SUCCESS))
}

/// Serves `routes` until the process is told to stop. `start` makes the state that their handlers take as `Data<S>`.
///
/// `own_settings` are the settings that only this service has. Its replicas [compare](compared_values) them.
pub fn run<OwnSettings: Serialize, S: Send + Sync + 'static>(
    service: Service,
    settings: Settings,
    own_settings: OwnSettings,
    routes: Routes,
    start: impl AsyncFnOnce(Data<Context>, OwnSettings) -> anyhow::Result<Data<S>>,
) -> anyhow::Result<()> {
    let routes = routes.and(Routes::of_every_replica(service));
    routes.require_distinct()?;
    settings.serving.log_format.install();
    logging::init(service, settings.serving.log)?;
    panics::exit_on_background_panic();
    raise_open_file_limit();
    if settings.serving.stop_with_stdin {
        stop_with_stdin();
    }
    actix_rt::System::new().block_on(async {
        // A container's first process ignores a signal that it has no handler for, so the handlers come first.
        let stop = stop_signal()?.shared();
        let context = tokio::select! {
            opened = open_context(service, settings, compared_values(&own_settings)?) => opened?,
            () = stop.clone() => return Ok(()),
        };
        let served = serve(&context, routes, start(context.clone(), own_settings), stop).await;
        context.membership.leave(&context.database).await;
        served?;
        refusals::store(&context).await;
        context.contacts.store(&context.database).await;
        log::info!("stopped");
        logging::store(&context).await;
        fletch_storage::checkpoint(context.database.location()).context("cannot empty the write-ahead log")
    })
}

/// Opens the context, which can wait for the database for minutes. That runs on a thread of its own, because the
/// runtime would wait for a blocking task before it lets the process end.
async fn open_context(service: Service, settings: Settings, compared: SettingValues) -> anyhow::Result<Data<Context>> {
    let (opened, context) = oneshot::channel();
    std::thread::Builder::new().spawn(move || drop(opened.send(Context::open(service, settings, compared))))?;
    Ok(Data::new(context.await??))
}

/// Joins the other replicas, runs `start`, and serves until `stop` completes or the replica has to stop.
async fn serve<S: Send + Sync + 'static>(
    context: &Data<Context>,
    routes: Routes,
    start: impl Future<Output = anyhow::Result<Data<S>>>,
    stop: impl Future<Output = ()> + Clone + Send + 'static,
) -> anyhow::Result<()> {
    let joining = async {
        context.membership.join(&context.database).await?;
        require_same_database(context).await
    };
    tokio::select! {
        joined = joining => joined?,
        () = stop.clone() => return Ok(()),
    }
    let serving = async {
        let state = tokio::select! {
            started = start => started?,
            () = stop.clone() => return Ok(()),
        };
        let server = http::start(context, &routes, state, drain(context.clone(), stop))?;
        actix_rt::spawn(logging::store_regularly(context.clone()));
        actix_rt::spawn(refusals::store_regularly(context.clone()));
        actix_rt::spawn(contacts::store_regularly(context.clone()));
        actix_rt::spawn(renewal::watch(context.clone()));
        let becoming_ready = async {
            // Two replicas that start at the same moment have not seen each other before they listened.
            require_same_database(context).await?;
            announce::until_listed(context.clone(), routes).await;
            std::future::pending::<anyhow::Result<()>>().await
        };
        tokio::select! {
            stopped = server => stopped?,
            failure = becoming_ready => failure?,
        }
        context.run_exit_tasks().await;
        Ok(())
    };
    tokio::select! {
        served = serving => served,
        reason = context.membership.keep(context) => Err(reason),
    }
}

/// Spawns a task that runs `clean_up` after each `interval`, until the service stops. A failure is logged.
pub fn repeat(interval: Duration, mut clean_up: impl AsyncFnMut() -> fletch_model::Result<()> + 'static) {
    actix_rt::spawn(async move {
        loop {
            tokio::time::sleep(interval).await;
            if let Err(error) = clean_up().await {
                log::warn!("a periodic clean-up failed: {error}");
            }
        }
    });
}

/// Turns a program's outcome into its exit code. An error is printed as one line on standard error, and the
/// queued log lines are written.
pub fn exit_code(outcome: anyhow::Result<ExitCode>) -> ExitCode {
    let code = outcome.unwrap_or_else(|error| {
        stderr::error(&format!("{error:#}"));
        ExitCode::FAILURE
    });
    stderr::flush();
    code
}

/// Installs handlers for SIGTERM and Ctrl-C at once. The returned future completes when either signal arrives.
pub fn stop_signal() -> std::io::Result<impl Future<Output = ()> + Send> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

/// Waits for `stop`, and then reports unready for `--drain-delay`. Load balancers need a moment to notice that a
/// replica is stopping, and the requests that they still send are served.
async fn drain(context: Data<Context>, stop: impl Future<Output = ()>) {
    stop.await;
    context.set_draining();
    tokio::time::sleep(context.settings.serving.drain_delay).await;
}

/// Sends this process SIGTERM when its standard input closes.
pub fn stop_with_stdin() {
    std::thread::spawn(|| {
        // A read error is treated like the end of the input.
        std::io::copy(&mut std::io::stdin(), &mut std::io::sink()).ok();
        rustix::process::kill_process(rustix::process::getpid(), rustix::process::Signal::TERM).ok();
    });
}

/// Raises the soft limit on open files to the hard limit. One plant can have more devices than the default of 1,024.
fn raise_open_file_limit() {
    let mut limit = getrlimit(Resource::Nofile);
    // macOS has no hard limit by default, and yet refuses a soft limit above 10,240.
    limit.current = limit.maximum.or(limit.current.map(|current| current.max(10_240)));
    if let Err(error) = setrlimit(Resource::Nofile, limit) {
        log::warn!("cannot raise the limit on open files: {error}");
    }
}
