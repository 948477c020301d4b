//! The settings of logins and sessions.

use std::num::NonZeroU32;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context as _;
use clap::builder::BoolishValueParser;
use fletch_model::identity::login::Password;
use fletch_server::Context;
use fletch_server::settings::{duration, period, read_secret};
use serde::Serialize;

const A_CENTURY: Duration = Duration::from_hours(36_525 * 24);

#[derive(Clone, clap::Args, Serialize)]
#[command(next_help_heading = "Identity tokens")]
#[serde(rename_all = "kebab-case")]
pub struct AuthenticationSettings {
    /// The password of Sysop, which is required and used only while no identity is an operator. Prefer the
    /// environment variable to this flag
    #[arg(long, env = "FLETCH_OPERATOR_PASSWORD", value_name = "PASSWORD", hide_env_values = true)]
    #[serde(skip)]
    operator_password: Option<String>,

    /// A file that contains the password of Sysop
    #[arg(long, env = "FLETCH_OPERATOR_PASSWORD_FILE", value_name = "FILE")]
    #[serde(skip)]
    operator_password_file: Option<PathBuf>,

    /// Make Sysop an operator with the given password, even if other operators exist
    #[arg(long, env = "FLETCH_RESET_OPERATOR", value_parser = BoolishValueParser::new())]
    #[serde(skip)]
    pub(crate) reset_operator: bool,

    /// How long a session lasts after its latest login; 0 means a hundred years
    #[arg(long, env = "FLETCH_SESSION_DURATION", value_name = "TIME", default_value = "300s", value_parser = duration)]
    session_duration: Duration,

    /// The maximum number of failed logins for one name from one address. All addresses together get ten times as many
    #[arg(long, env = "FLETCH_FAILED_LOGIN_LIMIT", value_name = "N", default_value = "10")]
    pub(crate) failed_login_limit: NonZeroU32,

    /// How long a failed login counts towards the limit
    #[arg(long, env = "FLETCH_FAILED_LOGIN_WINDOW", value_name = "TIME", default_value = "5m", value_parser = period)]
    pub(crate) failed_login_window: Duration,
}

impl AuthenticationSettings {
    /// Reads and validates the operator's password, from the file if one is given. clap does not validate it, because
    /// its error message would print the password.
    pub(crate) fn operator_password(&self) -> anyhow::Result<Password> {
        let text = match &self.operator_password_file {
            Some(file) => read_secret(file)?,
            None => self.operator_password.clone().context(
                "Sysop needs a password, and there is no default: set FLETCH_OPERATOR_PASSWORD or --operator-password-file",
            )?,
        };
        Password::new(&text).context("the operator's password is unusable")
    }

    pub(crate) fn session_duration(&self) -> Duration {
        if self.session_duration.is_zero() { A_CENTURY } else { self.session_duration }
    }

    /// Makes the session duration readable for managers, under its name in the reference implementation.
    pub(crate) fn publish(&self, context: &Context) {
        context.publish_setting("identity.token.duration", self.session_duration.as_secs());
    }
}
