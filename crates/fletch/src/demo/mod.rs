//! `fletch demo`: the main job from end to end, with real certificates, a real provider and a real token.

mod provider;
mod stage;
mod v4;

use fletch_plumbing::settings::{DataFolder, Reach};

use self::stage::Stage;

#[derive(clap::Args)]
pub struct Settings {
    #[command(flatten)]
    folder: DataFolder,
    #[command(flatten)]
    reach: Reach,
}

pub fn run(settings: Settings) -> anyhow::Result<()> {
    actix_rt::System::new().block_on(async {
        let interrupted = fletch_plumbing::stop_signal()?;
        let mut stage = Stage::find_or_build(&settings.folder, &settings.reach).await?;
        let told = tokio::select! {
            told = v4::tell(&mut stage) => told,
            () = interrupted => Err(anyhow::anyhow!("interrupted")),
        };
        let cleared = stage.clear().await;
        told.and(cleared)
    })
}
