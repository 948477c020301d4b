//! The contract between a service and its clients.
//!
//! Each public operation is one [`Operation`] constant. The service's route table, the forwarding between services, the
//! OpenAPI document and the client all use that constant, so they cannot disagree about its path or its types.

mod access;
mod endpoint;
mod example;
mod path;
mod request;
mod required;
mod response;

use std::marker::PhantomData;

use fletch_model::Error;
use schemars::{Schema, SchemaGenerator};

pub use self::access::Access;
pub use self::endpoint::{Api, Discriminator, Endpoint, Method};
pub use self::example::Example;
pub use self::path::{Path, PathVariables};
pub use self::request::{
    Body, BodySchema, LargeBody, ListBody, ListQuery, OptionalBody, Query, RawRequest, Request, RequestSchema,
};
pub use self::required::RequiredFields;
pub use self::response::{Content, Created, Done, OkOrCreated, PlainText, RawResponse, Removed, Response};

/// A function that returns the JSON schema of a wire type.
pub type SchemaFn = fn(&mut SchemaGenerator) -> Schema;

/// A public operation of a core system, which takes a request of type `Req` and gives a response of type `Res`.
pub struct Operation<Req, Res> {
    pub endpoint: Endpoint,
    pub description: Description,
    types: PhantomData<fn(Req) -> Res>,
}

/// What the OpenAPI document says about an operation, beyond its [`Endpoint`].
#[derive(Clone, Copy)]
pub struct Description {
    /// What the operation does, as one line in the imperative.
    pub summary: &'static str,
    /// Returns the schemas of the request's path variables, query parameters and body.
    pub request: fn() -> RequestSchema,
    /// The required fields of the request's body.
    pub required_fields: RequiredFields,
    /// The HTTP statuses of a successful response.
    pub statuses: &'static [u16],
    /// The body of a successful response.
    pub content: Content,
    /// The constructor of an error that this operation can return, and that most others cannot.
    pub special_error: Option<fn(String) -> Error>,
    /// The JSON text of an [`Example`].
    example: Option<&'static str>,
}

impl Description {
    /// Returns the operation's example, if it has one. Panics if the example's file is not an [`Example`].
    pub fn example(&self) -> Option<Example> {
        let parse = |json| serde_json::from_str(json).unwrap_or_else(|error| panic!("{}: {error}", self.summary));
        self.example.map(parse)
    }
}

macro_rules! constructors {
    ($($name:ident => $method:ident),*) => {$(
        #[doc = concat!("Declares a `", stringify!($name), "` operation at `path`, which is relative to the base path of `api`.")]
        pub const fn $name(api: Api, path: &'static str, access: Access, summary: &'static str) -> Self {
            Self::new(Endpoint::new(api, Method::$method, path, access), summary)
        }
    )*};
}

impl<Req: Request, Res: Response> Operation<Req, Res> {
    constructors!(get => Get, post => Post, put => Put, patch => Patch, delete => Delete);

    const fn new(mut endpoint: Endpoint, summary: &'static str) -> Self {
        endpoint.max_body_size = Req::LIMITS.bytes;
        let description = Description {
            summary,
            request: RequestSchema::of::<Req>,
            required_fields: RequiredFields::FormAnd(&[]),
            statuses: Res::STATUSES,
            content: Res::CONTENT,
            special_error: None,
            example: None,
        };
        Self { endpoint, description, types: PhantomData }
    }

    /// Lists the operation in the registry under `name`. In Arrowhead 5, `name` is also the scope of the policy that
    /// delegates the operation.
    pub const fn listed_as(mut self, name: &'static str) -> Self {
        self.endpoint.listed_as = Some(name);
        self
    }

    /// Declares that the operation changes nothing and shows no secret, so that viewers may call it too.
    pub const fn for_viewers(mut self) -> Self {
        self.endpoint.admits_viewers = true;
        self
    }

    /// Lets this Arrowhead 5 operation have the same method and path as a 4.6 operation. `discriminator` chooses
    /// between the two by the request body.
    pub const fn discriminated_by(mut self, discriminator: Discriminator) -> Self {
        self.endpoint.discriminator = Some(discriminator);
        self
    }

    /// Documents fields of the body that this operation needs, beyond those that its form marks as required.
    ///
    /// Each path is a chain of field names, all of which are required. For example, `list.provider` requires `list`,
    /// and `provider` in each of its items.
    pub const fn requires(mut self, paths: &'static [&'static str]) -> Self {
        self.description.required_fields = RequiredFields::FormAnd(paths);
        self
    }

    /// Documents that every field of the body is optional, as in a partial update.
    pub(crate) const fn requires_no_field(mut self) -> Self {
        self.description.required_fields = RequiredFields::None;
        self
    }

    /// Documents a request and its response. `json` is the text of an [`Example`].
    pub const fn example(mut self, json: &'static str) -> Self {
        self.description.example = Some(json);
        self
    }

    /// Documents an error that most other operations cannot return.
    pub(crate) const fn may_fail_with(mut self, error: fn(String) -> Error) -> Self {
        self.description.special_error = Some(error);
        self
    }
}
