//! The secrets that admit a browser to the console. A link's secret is exchanged, once, for a session's secret.
//!
//! A link has its secret in the URL fragment, which a browser does not send. A session's secret is not a cookie, since
//! a browser would send a cookie to every port of this machine.

use std::net::SocketAddr;
use std::time::{Duration, Instant};

use fletch_pki::{is_same_secret, random_text};
use parking_lot::Mutex;

/// How long an unused link to the console stays valid.
pub const LINK_LIFETIME: Duration = Duration::from_secs(600);
const SECRET_BYTES: usize = 32;

/// The console's current link and its open sessions. A session lasts until the console stops.
pub(crate) struct SessionGuard {
    /// The console's address and port, as a browser that has followed a link sends them in `Host`.
    pub host: String,
    link: Mutex<Option<Link>>,
    sessions: Mutex<Vec<String>>,
}

struct Link {
    secret: String,
    ends: Instant,
}

impl SessionGuard {
    pub fn new(address: SocketAddr) -> Self {
        Self { host: address.to_string(), link: Mutex::default(), sessions: Mutex::default() }
    }

    pub fn origin(&self) -> String {
        format!("http://{}", self.host)
    }

    /// Returns the URL of a new single-use link, and invalidates the previous link.
    pub fn new_link(&self, now: Instant) -> anyhow::Result<String> {
        let secret = random_text(SECRET_BYTES)?;
        let url = format!("{}/#link={secret}", self.origin());
        *self.link.lock() = Some(Link { secret, ends: now + LINK_LIFETIME });
        Ok(url)
    }

    /// Uses up the current link and returns the secret of a new session, if `shown` is the link's secret.
    ///
    /// Returns `None` if the secret is wrong or the link has expired. A wrong guess does not use the link up.
    pub fn open_session(&self, shown: &str, now: Instant) -> anyhow::Result<Option<String>> {
        if self.link.lock().take_if(|link| is_same_secret(&link.secret, shown) && now < link.ends).is_none() {
            return Ok(None);
        }
        let session = random_text(SECRET_BYTES)?;
        self.sessions.lock().push(session.clone());
        Ok(Some(session))
    }

    /// Whether `shown` is the secret of an open session.
    pub fn has_session(&self, shown: &str) -> bool {
        self.sessions.lock().iter().any(|session| is_same_secret(session, shown))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_link_ends_with_its_time_and_with_the_next_link() {
        let (session_guard, now) = (SessionGuard::new(([127, 0, 0, 1], 8080).into()), Instant::now());
        let new_secret = || session_guard.new_link(now).unwrap().split_once('=').unwrap().1.to_owned();
        let (earlier, later) = (new_secret(), new_secret());
        assert_eq!(session_guard.open_session(&earlier, now).unwrap(), None);
        assert_eq!(session_guard.open_session(&later, now + LINK_LIFETIME).unwrap(), None);

        let session = session_guard.open_session(&later, now + LINK_LIFETIME / 2).unwrap().unwrap();
        assert!(session_guard.has_session(&session) && !session_guard.has_session(&later));
    }
}
