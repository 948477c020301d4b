//! The callers with which the routes are tested. Arrowhead 4.6 and 5 identify callers differently, so each has its own
//! set.

/// The caller sets for the routes that a cloud serves by default.
pub const CALLER_SETS: &[CallerSet] = &[V4, V5];

/// The 4.6 callers for the authentication service, which runs only with `--identity-tokens`.
pub const AUTHENTICATION_V4: CallerSet = CallerSet { folder: "authentication/v4", ..V4 };
/// The Arrowhead 5 callers for the authentication service.
pub const AUTHENTICATION_V5: CallerSet = CallerSet { folder: "authentication/v5", ..V5 };

/// The callers with which the tables in one folder are tested.
pub struct CallerSet {
    /// The folder that holds the tables, relative to this file.
    pub folder: &'static str,
    pub members: &'static [Member],
    /// The status that a member gets from a route that does not admit it.
    pub forbidden: u16,
    /// Certificates that do not identify a member, each with the status that it must get. `NAME` is replaced with a
    /// name that the route admits.
    pub strangers: &'static [(&'static str, u16)],
}

/// A caller with a valid certificate of the cloud.
pub struct Member {
    /// The member's name and kind of certificate, as `Cloud::system` accepts them.
    pub certificate: &'static str,
    /// The groups, separated by spaces, by which a table can admit this member. Its name, `anyone` and `strangers`
    /// always admit it.
    groups: &'static str,
}

impl Member {
    pub fn name(&self) -> &'static str {
        self.certificate.split('@').next().unwrap()
    }

    /// Returns whether `word`, from a table's list of admitted callers, includes this member.
    pub fn is(&self, word: &str) -> bool {
        ["anyone", "strangers"].contains(&word)
            || word == self.name()
            || self.groups.split(' ').any(|group| group == word)
    }
}

const fn member(certificate: &'static str, groups: &'static str) -> Member {
    Member { certificate, groups }
}

/// The callers for the Arrowhead 4.6 routes.
pub const V4: CallerSet = CallerSet {
    folder: "v4",
    members: &[
        member("heater", "applications"),
        member("Heater@system", "applications"),
        member("orchestrator2", "applications"),
        member("my-sysop", "applications"),
        member("event_handler", "applications services"),
        member("sysop", ""),
        member("SysOp", "sysop"),
        member("anna@operator", "sysop"),
        member("orchestrator", "core readers services"),
        member("orchestrator@system", "core readers services"),
        member("authorization", "core readers services"),
        member("gatekeeper", "core readers services"),
        member("eventhandler", "core readers services"),
        member("qosmonitor", "core readers"),
        member("choreographer", "core readers"),
        member("plantdescriptionengine", "core readers"),
        member("certificateauthority", "core readers"),
        member("onboardingcontroller", "core readers"),
        member("mscv", "core readers"),
        member("serviceregistry", "core services"),
        member("gateway", "core services"),
        member("translator", "core"),
        member("authentication", "applications services"),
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

/// The callers for the Arrowhead 5 routes.
pub const V5: CallerSet = CallerSet {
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
