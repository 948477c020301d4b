//! The parts of a request: its query parameters and its body. A request with several parts is a tuple of them.

use std::borrow::Cow;
use std::fmt::Display;
use std::marker::PhantomData;

use fletch_model::{Error, Result};
use schemars::{JsonSchema, SchemaGenerator};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::SchemaFn;
use crate::v5::lists::ListParameter;
use crate::wire::{Limits, List, Object, Text, read_body, read_list_parameter, read_optional_body, read_query};

/// The request of an operation, or one part of it. A service reads it, a client writes it, and OpenAPI describes it.
pub trait Request: Sized {
    /// The limits on the body.
    const LIMITS: Limits = Limits::REQUEST;

    /// Parses this part of a request that has arrived. An error names the field at fault.
    fn read(raw: &RawRequest) -> Result<Self>;

    /// Adds this part to a request that is about to be sent.
    fn write(&self, raw: &mut RawRequest) -> Result<()>;

    /// Adds this part to the schema of a request.
    fn describe(schema: &mut RequestSchema);
}

/// A request as HTTP carries it.
#[derive(Default)]
pub struct RawRequest<'a> {
    /// The values of the path's variable segments, in their order and without percent-encoding.
    pub variables: Vec<String>,
    /// The query string, without the `?`.
    pub query: Cow<'a, str>,
    /// The JSON body, which is empty if the request has none.
    pub body: Cow<'a, [u8]>,
}

impl RawRequest<'_> {
    /// Encodes `request` for sending.
    pub fn of(request: &impl Request) -> Result<Self> {
        let mut raw = Self::default();
        request.write(&mut raw)?;
        Ok(raw)
    }

    fn add_query(&mut self, parameters: &impl Serialize) -> Result<()> {
        let added = serde_urlencoded::to_string(parameters).map_err(serialisation_error)?;
        if !self.query.is_empty() && !added.is_empty() {
            self.query.to_mut().push('&');
        }
        self.query.to_mut().push_str(&added);
        Ok(())
    }

    fn set_body(&mut self, body: &impl Serialize) -> Result<()> {
        self.body = serde_json::to_vec(body).map_err(serialisation_error)?.into();
        Ok(())
    }
}

fn serialisation_error(cause: impl Display) -> Error {
    Error::Malformed(format!("cannot write the request: {cause}"))
}

/// The schemas of all the parts of a request.
#[derive(Default)]
pub struct RequestSchema {
    /// The schemas of the path's variable segments, in their order.
    pub variables: Vec<SchemaFn>,
    /// The schemas of the types whose fields are query parameters.
    pub queries: Vec<SchemaFn>,
    /// The names of the query parameters that hold lists.
    pub lists: Vec<&'static str>,
    pub body: Option<BodySchema>,
}

impl RequestSchema {
    /// Returns the schemas of the request type `R`.
    pub fn of<R: Request>() -> Self {
        let mut schema = Self::default();
        R::describe(&mut schema);
        schema
    }
}

/// The schema of a request's JSON body, and whether the request needs one.
pub struct BodySchema {
    pub schema: SchemaFn,
    pub is_required: bool,
}

/// The part of a request that is a JSON object in its body. The content type is ignored.
pub struct Body<T>(pub T);

impl<T: Serialize + DeserializeOwned + JsonSchema> Request for Body<T> {
    fn read(raw: &RawRequest) -> Result<Self> {
        read_body::<Object<T>>(&raw.body)?.0.map(Self).ok_or_else(|| Error::missing("the body"))
    }

    fn write(&self, raw: &mut RawRequest) -> Result<()> {
        raw.set_body(&self.0)
    }

    fn describe(schema: &mut RequestSchema) {
        schema.body = Some(BodySchema { schema: SchemaGenerator::subschema_for::<T>, is_required: true });
    }
}

/// A JSON body that may hold any stored record, however large or deeply nested. Only managers may send one.
pub struct LargeBody<T>(pub T);

impl<T: Serialize + DeserializeOwned + JsonSchema> Request for LargeBody<T> {
    const LIMITS: Limits = Limits::STORED_RECORDS;

    fn read(raw: &RawRequest) -> Result<Self> {
        Self::LIMITS.read::<Object<T>>(&raw.body)?.0.map(Self).ok_or_else(|| Error::missing("the body"))
    }

    fn write(&self, raw: &mut RawRequest) -> Result<()> {
        raw.set_body(&self.0)
    }

    fn describe(schema: &mut RequestSchema) {
        Body::<T>::describe(schema);
    }
}

/// The part of a request that is a JSON object in its body, where a missing body counts as `{}`.
pub struct OptionalBody<T>(pub T);

impl<T: Serialize + DeserializeOwned + JsonSchema + Default> Request for OptionalBody<T> {
    fn read(raw: &RawRequest) -> Result<Self> {
        read_optional_body(&raw.body).map(Self)
    }

    fn write(&self, raw: &mut RawRequest) -> Result<()> {
        raw.set_body(&self.0)
    }

    fn describe(schema: &mut RequestSchema) {
        schema.body = Some(BodySchema { schema: SchemaGenerator::subschema_for::<T>, is_required: false });
    }
}

/// The part of a request that is a JSON array in its body.
pub struct ListBody<T>(pub Vec<T>);

impl<T: Serialize + DeserializeOwned + JsonSchema> Request for ListBody<T> {
    fn read(raw: &RawRequest) -> Result<Self> {
        Ok(Self(read_body::<List<T>>(&raw.body)?.0))
    }

    fn write(&self, raw: &mut RawRequest) -> Result<()> {
        raw.set_body(&self.0)
    }

    fn describe(schema: &mut RequestSchema) {
        Body::<Vec<T>>::describe(schema);
    }
}

/// The part of a request that is in its query string, with one parameter for each field of `T`.
pub struct Query<T>(pub T);

impl<T: Serialize + DeserializeOwned + JsonSchema> Request for Query<T> {
    fn read(raw: &RawRequest) -> Result<Self> {
        read_query(&raw.query).map(Self)
    }

    fn write(&self, raw: &mut RawRequest) -> Result<()> {
        raw.add_query(&self.0)
    }

    fn describe(schema: &mut RequestSchema) {
        schema.queries.push(T::json_schema);
    }
}

/// The part of a request that is a list in the query parameter `P`, such as `?names=a,b`.
pub struct ListQuery<P>(List<Text>, PhantomData<P>);

impl<P: ListParameter> ListQuery<P> {
    /// Parses each value of the list. Fails if the list is missing or empty.
    pub fn values<T>(&self, parse: impl Fn(&str) -> Result<T>) -> Result<Vec<T>> {
        self.0.some_values(P::NAME, parse)
    }
}

impl<P, V: Into<Text>> FromIterator<V> for ListQuery<P> {
    fn from_iter<I: IntoIterator<Item = V>>(values: I) -> Self {
        Self(List::from_iter(values), PhantomData)
    }
}

impl<P: ListParameter> Request for ListQuery<P> {
    fn read(raw: &RawRequest) -> Result<Self> {
        Ok(Self(read_list_parameter(&raw.query, P::NAME)?, PhantomData))
    }

    fn write(&self, raw: &mut RawRequest) -> Result<()> {
        let pairs: Vec<_> = self.0.0.iter().map(|value| (P::NAME, value)).collect();
        raw.add_query(&pairs)
    }

    fn describe(schema: &mut RequestSchema) {
        schema.lists.push(P::NAME);
    }
}

impl Request for () {
    fn read(_: &RawRequest) -> Result<Self> {
        Ok(())
    }

    fn write(&self, _: &mut RawRequest) -> Result<()> {
        Ok(())
    }

    fn describe(_: &mut RequestSchema) {}
}

macro_rules! tuple_of_parts {
    ($($part:ident $index:tt),*) => {
        impl<$($part: Request),*> Request for ($($part),*) {
            fn read(raw: &RawRequest) -> Result<Self> {
                Ok(($($part::read(raw)?),*))
            }

            fn write(&self, raw: &mut RawRequest) -> Result<()> {
                $(self.$index.write(raw)?;)*
                Ok(())
            }

            fn describe(schema: &mut RequestSchema) {
                $($part::describe(schema);)*
            }
        }
    };
}

tuple_of_parts!(A 0, B 1);
tuple_of_parts!(A 0, B 1, C 2);
