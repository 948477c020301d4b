//! Who may call an operation.

use fletch_model::core_systems::v4::OPERATOR;

/// The callers that an operation admits. Only the operations that lead to a login admit a caller without an identity.
#[derive(Debug, Clone, Copy)]
pub enum Access {
    /// Everybody, without identification. The handler has to ask for a password.
    Public,
    /// Any system of this cloud, registered or not. The handler decides which records that system may act on.
    Anyone,
    /// Any system of this cloud. A cloud with identity tokens also admits an unidentified caller that only asks where
    /// to log in. The function tells from the request body whether that is the case.
    AnyoneOrLoginLookup(fn(&[u8]) -> bool),
    /// The core systems of 4.6.
    CoreSystems,
    /// Only the systems with these names.
    Only(&'static [&'static str]),
    /// Arrowhead 5's operators, and the systems that the management policy (`--management-policy`) admits.
    Manager,
    /// Arrowhead 5's operators only. The right cannot be delegated.
    OperatorOnly,
    /// The gatekeepers of paired clouds, and no system of this one.
    Neighbours,
}

impl Access {
    /// Admits only 4.6's operator, `sysop`.
    pub const SYSOP: Self = Self::Only(&[OPERATOR]);
}
