//! Shortcuts for identities, passwords and sessions in a cloud that runs with `--identity-tokens`.

use serde_json::{Value, json};

use super::{Answer, Client, Cloud};

/// The initial password of `Sysop` in a cloud that [`Cloud::with_identity_tokens`] starts.
pub const OPERATOR_PASSWORD: &str = "the operator's first";

impl Cloud {
    /// Starts a cloud with `--identity-tokens` and these additional flags.
    pub fn with_identity_tokens(flags: &[&str]) -> Self {
        Self::with(&[&["--identity-tokens", "--operator-password", OPERATOR_PASSWORD], flags].concat())
    }

    /// Logs in, and returns a client that sends the new session's token and has no certificate.
    #[track_caller]
    pub fn logged_in(&self, name: &str, password: &str) -> Client {
        self.showing(name, None).bearing(&self.nobody().session_token(name, password))
    }
}

impl Client {
    /// Returns a copy of this client that sends the identity token `token` with every request.
    pub fn bearing(&self, token: &str) -> Self {
        self.with_header("Authorization", &format!("Bearer IDENTITY-TOKEN//{token}"))
    }

    pub fn log_in(&self, name: &str, password: &str) -> Answer {
        self.post("/authentication/identity/login", &login_form(name, password))
    }

    /// Logs in, and returns the new session's identity token.
    #[track_caller]
    pub fn session_token(&self, name: &str, password: &str) -> String {
        self.log_in(name, password).expect(200)["token"].as_str().unwrap().to_owned()
    }

    /// Changes a password through the route with which a system changes its own.
    #[track_caller]
    pub fn changes_password(&self, name: &str, old: &str, new: &str) {
        let mut form = login_form(name, old);
        form["newCredentials"] = json!({ "password": new });
        self.post("/authentication/identity/change", &form).expect(200);
    }

    /// Sets a system's password through the management route.
    #[track_caller]
    pub fn sets_password(&self, name: &str, password: &str, is_operator: bool) {
        let identity = json!({ "systemName": name, "credentials": { "password": password }, "sysop": is_operator });
        self.put("/authentication/mgmt/identities", &json!({ "identities": [identity] })).expect(200);
    }

    /// Creates an identity with a password through the management route.
    #[track_caller]
    pub fn enrols(&self, name: &str, password: &str, is_operator: bool) {
        let identity = json!({ "systemName": name, "credentials": { "password": password }, "sysop": is_operator });
        let form = json!({ "authenticationMethod": "PASSWORD", "identities": [identity] });
        self.post("/authentication/mgmt/identities", &form).expect(201);
    }
}

/// Returns the request body of a login.
pub fn login_form(name: &str, password: &str) -> Value {
    json!({ "systemName": name, "credentials": { "password": password } })
}
