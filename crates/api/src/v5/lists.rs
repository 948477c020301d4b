//! The query parameters that hold lists. Each is a type, so that a handler's signature says which one it reads.

pub trait ListParameter {
    const NAME: &'static str;
}

macro_rules! list_parameters {
    ($($type:ident => $name:literal,)*) => {$(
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
