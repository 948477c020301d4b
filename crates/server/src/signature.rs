//! Derives a route's request and response shapes from its handler's types. The OpenAPI document is generated from
//! these, and so cannot drift from the handlers.
//!
//! A running service calls nothing in this module.

use actix_web::HttpRequest;
use actix_web::web::Data;
use fletch_api::v5::lists::ListParameter;
use schemars::{JsonSchema, Schema, SchemaGenerator};

use crate::answer::{Answer, Empty, Plain, Relayed};
use crate::caller::Caller;
use crate::extract::{Form, Forms, Listed, OptionalForm, PathId, PathNames, PathText, Query, RawBody, TargetSystem};

/// The input that a route takes, and the response that it gives on success.
#[derive(Default)]
pub struct Signature {
    pub variables: Variables,
    /// The types whose fields are query parameters.
    pub queries: Vec<Shape>,
    /// The names of the query parameters that hold lists.
    pub lists: Vec<&'static str>,
    /// The request body, if the route takes one.
    pub body: Option<Body>,
    /// The HTTP statuses of a successful response.
    pub statuses: Vec<u16>,
    /// The body of a successful response.
    pub content: Content,
}

/// A function that returns the JSON schema of a wire type.
pub type Shape = fn(&mut SchemaGenerator) -> Schema;

/// What the variable segments of a path hold.
#[derive(Default)]
pub enum Variables {
    #[default]
    Text,
    Id,
    FieldsOf(Shape),
}

/// The JSON body that a route takes.
pub struct Body {
    pub shape: Shape,
    pub is_required: bool,
}

/// The kind of body that a response has.
#[derive(Default)]
pub enum Content {
    #[default]
    Empty,
    Text,
    Json(Shape),
    /// The request is forwarded to a service that has the same route. That route's signature applies.
    Relayed,
}

/// An extractor or an answer type, which contributes its part to a route's [`Signature`].
pub trait Part {
    /// Records in the signature what this type reads or returns. The default records nothing.
    fn note(_: &mut Signature) {}
}

impl<T> Part for Data<T> {}
impl Part for TargetSystem {}
impl Part for Caller {}
impl Part for HttpRequest {}
impl Part for PathText {}
impl Part for RawBody {}

impl<T> Part for PathId<T> {
    fn note(signature: &mut Signature) {
        signature.variables = Variables::Id;
    }
}

impl<T: JsonSchema> Part for PathNames<T> {
    fn note(signature: &mut Signature) {
        signature.variables = Variables::FieldsOf(T::json_schema);
    }
}

impl<T: JsonSchema> Part for Query<T> {
    fn note(signature: &mut Signature) {
        signature.queries.push(T::json_schema);
    }
}

impl<P: ListParameter> Part for Listed<P> {
    fn note(signature: &mut Signature) {
        signature.lists.push(P::NAME);
    }
}

impl<T: JsonSchema> Part for Form<T> {
    fn note(signature: &mut Signature) {
        signature.body = Some(Body { shape: SchemaGenerator::subschema_for::<T>, is_required: true });
    }
}

impl<T: JsonSchema> Part for OptionalForm<T> {
    fn note(signature: &mut Signature) {
        signature.body = Some(Body { shape: SchemaGenerator::subschema_for::<T>, is_required: false });
    }
}

impl<T: JsonSchema> Part for Forms<T> {
    fn note(signature: &mut Signature) {
        Form::<Vec<T>>::note(signature);
    }
}

impl<B: AnswerBody, const STATUS: u16, const OTHER: u16> Part for Answer<B, STATUS, OTHER> {
    fn note(signature: &mut Signature) {
        signature.statuses = if STATUS == OTHER { vec![STATUS] } else { vec![STATUS, OTHER] };
        signature.content = B::CONTENT;
    }
}

impl Part for Relayed {
    fn note(signature: &mut Signature) {
        signature.content = Content::Relayed;
    }
}

macro_rules! for_arguments {
    ($first:ident $(, $rest:ident)*) => {
        impl<$first: Part $(, $rest: Part)*> Part for ($first, $($rest,)*) {
            fn note(signature: &mut Signature) {
                $first::note(signature);
                $($rest::note(signature);)*
            }
        }
        for_arguments!($($rest),*);
    };
    () => {
        impl Part for () {}
    };
}

for_arguments!(A, B, C, D, E, F);

/// A type that can be the body of an [`Answer`].
pub trait AnswerBody {
    const CONTENT: Content;
}

impl AnswerBody for Empty {
    const CONTENT: Content = Content::Empty;
}

impl AnswerBody for Plain {
    const CONTENT: Content = Content::Text;
}

impl<View: JsonSchema> AnswerBody for View {
    const CONTENT: Content = Content::Json(SchemaGenerator::subschema_for::<View>);
}

pub(crate) fn of<Arguments: Part, Output: Part>() -> Signature {
    let mut signature = Signature::default();
    <(Arguments, Output)>::note(&mut signature);
    signature
}
