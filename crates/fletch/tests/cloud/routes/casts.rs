//! The callers that the routes are tried with. Each generation knows callers in its own way, so each has a cast.

pub const CASTS: &[Cast] = &[V4, V5];

/// For the port that only a cloud under `--identity-tokens` has.
pub const AUTHENTICATION_V4: Cast = Cast { folder: "authentication/v4", ..V4 };
pub const AUTHENTICATION_V5: Cast = Cast { folder: "authentication/v5", ..V5 };

pub struct Cast {
    /// Holds the tables for this cast.
    pub folder: &'static str,
    pub members: &'static [Member],
    /// The status for a member whom a route does not admit.
    pub forbidden: u16,
    /// Certificates that no route admits, and their status. `NAME` stands for a name that the route does admit.
    pub strangers: &'static [(&'static str, u16)],
}

/// A system of the cloud.
pub struct Member {
    pub certificate: &'static str,
    /// The words by which a table admits it, besides `anyone`, `strangers` and its name.
    groups: &'static str,
}

impl Member {
    pub fn name(&self) -> &'static str {
        self.certificate.split('@').next().unwrap()
    }

    pub fn is(&self, word: &str) -> bool {
        ["anyone", "strangers"].contains(&word)
            || word == self.name()
            || self.groups.split(' ').any(|group| group == word)
    }
}

const fn member(certificate: &'static str, groups: &'static str) -> Member {
    Member { certificate, groups }
}

pub const V4: Cast = Cast {
    folder: "v4",
    members: &[
        member("heater", "applications"),
        member("Heater@system", "applications"),
        member("orchestrator2", "applications"),
        member("my-sysop", "applications"),
        member("event_handler", "applications"),
        member("sysop", ""),
        member("SysOp", "sysop"),
        member("anna@operator", "sysop"),
        member("orchestrator", "core readers"),
        member("orchestrator@system", "core readers"),
        member("authorization", "core readers"),
        member("gatekeeper", "core readers"),
        member("eventhandler", "core readers"),
        member("qosmonitor", "core readers"),
        member("choreographer", "core readers"),
        member("plantdescriptionengine", "core readers"),
        member("certificateauthority", "core readers"),
        member("onboardingcontroller", "core readers"),
        member("mscv", "core readers"),
        member("serviceregistry", "core"),
        member("gateway", "core"),
        member("translator", "core"),
        member("authentication", "applications"),
    ],
    forbidden: 401,
    strangers: &[
        ("nobody", 401),
        ("NAME@stranger", 401),
        ("NAME@other", 401),
        ("NAME@namesake", 401),
        ("NAME@misnamed", 401),
        ("NAME@expired", 401),
        ("NAME@early", 401),
        ("NAME@device", 401),
        ("NAME.extra", 401),
        ("sysop@system", 401),
    ],
};

pub const V5: Cast = Cast {
    folder: "v5",
    members: &[
        member("Heater@system", ""),
        member("Sysop@system", ""),
        member("orchestrator@system", ""),
        member("ServiceRegistry@system", ""),
        member("Anna@operator", "operators"),
        member("sysop@operator", "operators"),
        member("DynamicServiceOrchestration@system", ""),
        member("translation-manager@system", "TranslationManager"),
        member("DeviceQoSEvaluator@system", ""),
    ],
    forbidden: 403,
    strangers: &[
        ("nobody", 401),
        // Without a profile, these are certificates of 4.6.
        ("NAME", 401),
        ("sysop", 401),
        ("NAME@operator@stranger", 401),
        ("NAME@operator@other", 401),
        ("NAME@operator@namesake", 401),
        ("NAME@operator@expired", 401),
        ("NAME@operator@early", 401),
        ("NAME.extra@operator", 401),
        ("NAME@operator@misnamed", 403),
        ("NAME@device", 403),
    ],
};
