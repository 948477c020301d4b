//! `fletch demo`: registration, authorization and orchestration from end to end, with real certificates, a real
//! provider and a real token.

mod cloud;
mod provider;
mod v4;
mod v5;

use fletch_server::settings::{DataFolder, EndpointFlags};

use self::cloud::DemoCloud;

#[derive(clap::Args)]
pub struct Settings {
    /// The version of Arrowhead that the demo's systems speak
    #[arg(long, env = "FLETCH_GENERATION", default_value = "4")]
    generation: Generation,
    #[command(flatten)]
    folder: DataFolder,
    #[command(flatten)]
    endpoint_flags: EndpointFlags,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Generation {
    /// Arrowhead 4.6, where the operator grants access
    #[value(name = "4", alias = "4.6")]
    V4,
    /// Arrowhead 5, where the provider grants access
    #[value(name = "5")]
    V5,
}

/// Runs `fletch demo`, and cleans up afterwards even if the demo fails or is interrupted.
pub fn run(settings: Settings) -> anyhow::Result<()> {
    actix_rt::System::new().block_on(async {
        let interrupted = fletch_server::stop_signal()?;
        let mut cloud = DemoCloud::connect_or_start(&settings.folder, &settings.endpoint_flags).await?;
        let steps = async {
            match settings.generation {
                Generation::V4 => v4::run(&mut cloud).await,
                Generation::V5 => v5::run(&mut cloud).await,
            }
        };
        let outcome = tokio::select! {
            outcome = steps => outcome,
            () = interrupted => Err(anyhow::anyhow!("interrupted")),
        };
        let cleanup = cloud.clean_up().await;
        outcome.and(cleanup)
    })
}
