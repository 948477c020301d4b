//! The successful responses of operations. A wire type by itself is sent as JSON with status 200.

use fletch_model::{Error, Result};
use schemars::{JsonSchema, SchemaGenerator};
use serde::Serialize;
use serde::de::DeserializeOwned;

use super::SchemaFn;

const OK: u16 = 200;
const CREATED: u16 = 201;
const NO_CONTENT: u16 = 204;

/// The initial capacity of a JSON buffer, in bytes. A response with a handful of providers fits without reallocation.
const BUFFER_SIZE: usize = 8 << 10;

/// The successful response of an operation. A service writes it, a client reads it, and OpenAPI describes it.
pub trait Response: Sized {
    /// The HTTP statuses that the response can have.
    const STATUSES: &'static [u16];
    /// The kind of body that the response has.
    const CONTENT: Content;

    /// Encodes the response for sending.
    fn write(self) -> Result<RawResponse>;

    /// Parses a response that has arrived with a successful status.
    fn read(raw: RawResponse) -> Result<Self>;
}

/// A response as HTTP carries it.
pub struct RawResponse {
    pub status: u16,
    pub body: Vec<u8>,
}

impl RawResponse {
    /// Encodes `body` as JSON, with the given status.
    pub fn json(status: u16, body: &impl Serialize) -> Result<Self> {
        let mut json = Vec::with_capacity(BUFFER_SIZE);
        serde_json::to_writer(&mut json, body)
            .map_err(|error| Error::Unavailable(format!("cannot write the answer: {error}")))?;
        Ok(Self { status, body: json })
    }
}

/// The kind of body that a response has.
#[derive(Clone, Copy)]
pub enum Content {
    Empty,
    Text,
    Json(SchemaFn),
}

impl<T: Serialize + DeserializeOwned + JsonSchema> Response for T {
    const STATUSES: &'static [u16] = &[OK];
    const CONTENT: Content = Content::Json(SchemaGenerator::subschema_for::<T>);

    fn write(self) -> Result<RawResponse> {
        RawResponse::json(OK, &self)
    }

    fn read(raw: RawResponse) -> Result<Self> {
        let mut json = serde_json::Deserializer::from_slice(&raw.body);
        serde_path_to_error::deserialize(&mut json).map_err(|error| Error::Malformed(error.to_string()))
    }
}

/// A response with status 200 and a plain-text body.
pub struct PlainText(pub String);

impl Response for PlainText {
    const STATUSES: &'static [u16] = &[OK];
    const CONTENT: Content = Content::Text;

    fn write(self) -> Result<RawResponse> {
        Ok(RawResponse { status: OK, body: self.0.into_bytes() })
    }

    fn read(raw: RawResponse) -> Result<Self> {
        String::from_utf8(raw.body).map(Self).map_err(|error| Error::Malformed(error.to_string()))
    }
}

/// A response with status 200 and no body. The status is not 204, because the Go client treats 204 as a failure.
pub struct Done;

impl Response for Done {
    const STATUSES: &'static [u16] = &[OK];
    const CONTENT: Content = Content::Empty;

    fn write(self) -> Result<RawResponse> {
        Ok(RawResponse { status: OK, body: Vec::new() })
    }

    fn read(_: RawResponse) -> Result<Self> {
        Ok(Self)
    }
}

/// The response to an Arrowhead 5 deletion. Its status is 200 if there was something to delete (`true`), and 204 if not.
pub struct Removed(pub bool);

impl Response for Removed {
    const STATUSES: &'static [u16] = &[OK, NO_CONTENT];
    const CONTENT: Content = Content::Empty;

    fn write(self) -> Result<RawResponse> {
        Ok(RawResponse { status: if self.0 { OK } else { NO_CONTENT }, body: Vec::new() })
    }

    fn read(raw: RawResponse) -> Result<Self> {
        Ok(Self(raw.status != NO_CONTENT))
    }
}

/// A response with status 201.
pub struct Created<T>(pub T);

impl<T: Response> Response for Created<T> {
    const STATUSES: &'static [u16] = &[CREATED];
    const CONTENT: Content = T::CONTENT;

    fn write(self) -> Result<RawResponse> {
        Ok(RawResponse { status: CREATED, ..self.0.write()? })
    }

    fn read(raw: RawResponse) -> Result<Self> {
        T::read(raw).map(Self)
    }
}

/// A response with status 201 if the request created something, and with status 200 otherwise.
pub struct OkOrCreated<T> {
    pub body: T,
    pub is_created: bool,
}

impl<T: Response> Response for OkOrCreated<T> {
    const STATUSES: &'static [u16] = &[OK, CREATED];
    const CONTENT: Content = T::CONTENT;

    fn write(self) -> Result<RawResponse> {
        Ok(RawResponse { status: if self.is_created { CREATED } else { OK }, ..self.body.write()? })
    }

    fn read(raw: RawResponse) -> Result<Self> {
        Ok(Self { is_created: raw.status == CREATED, body: T::read(raw)? })
    }
}
