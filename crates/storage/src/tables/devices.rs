//! Devices. The registry writes them.

use diesel::prelude::*;
use fletch_model::device::Device;
use fletch_model::names::DeviceName;

use super::columns::{from_json, to_json};
use super::{Stored, row_of};
use crate::connection::Db;
use crate::error::Result;
use crate::schema::devices;

#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = devices, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct DeviceRow {
    name: String,
    addresses: String,
    metadata: Option<String>,
}

row_of!(devices, DeviceRow);

impl Stored for Device {
    type Row = DeviceRow;

    fn to_row(&self) -> DeviceRow {
        DeviceRow {
            name: self.name.to_string(),
            addresses: to_json(&self.addresses),
            metadata: self.metadata.as_ref().map(to_json),
        }
    }

    fn from_row(row: DeviceRow) -> Result<Self> {
        Ok(Self {
            name: DeviceName::from_stored(row.name),
            addresses: from_json(&row.addresses)?,
            metadata: row.metadata.as_deref().map(from_json).transpose()?,
        })
    }
}
