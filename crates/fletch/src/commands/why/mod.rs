//! `fletch why`: which providers a consumer would get, and what drops the others.

mod args;
mod report;

use std::process::ExitCode;

use fletch_admin::why;

use self::args::QuestionArgs;
use crate::output::{self, Format};
use crate::remote::{Remote, typed_flags};

#[derive(clap::Args)]
pub struct Settings {
    #[command(flatten)]
    format: Format,
    #[command(flatten)]
    question: QuestionArgs,
    #[command(flatten)]
    remote: Remote,
}

/// Runs `fletch why`. The exit code is 1 if the consumer would get no provider.
pub fn run(Settings { format, question, remote }: &Settings) -> anyhow::Result<ExitCode> {
    let explanation = remote.run(async |cloud| why::explain(cloud, &question.clone().into()).await)?;
    if format.json {
        output::json(&explanation)?;
    } else {
        report::lines(&explanation, &typed_flags()).iter().try_for_each(|line| output::line(line))?;
    }
    Ok(if explanation.served { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
