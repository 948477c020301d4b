//! The query parameters that hold lists. Each is a type, so that a handler's signature says which one it reads.

/// A marker type for a query parameter that holds a list.
pub trait ListParameter {
    /// The name of the parameter in the query string.
    const NAME: &'static str;
}

macro_rules! list_parameters {
    ($($type:ident => $name:literal,)*) => {$(
        /// A marker type for the list in one query parameter, whose name is [`ListParameter::NAME`].
        pub struct $type;

        impl ListParameter for $type {
            const NAME: &'static str = $name;
        }
    )*};
}

list_parameters! {
    Ids => "ids",
    InstanceIds => "instanceIds",
    Keys => "keys",
    Names => "names",
    ServiceInstances => "serviceInstances",
    SystemNames => "systemNames",
    TokenReferences => "tokenReferences",
    Uuids => "uuids",
}
