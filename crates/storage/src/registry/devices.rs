//! Devices. The registry writes them.

use diesel::prelude::*;
use fletch_model::names::{DeviceName, SystemName};
use fletch_model::record::Record;
use fletch_model::registry::device::Device;

use crate::engine::columns::{from_json, to_json};
use crate::engine::connection::Db;
use crate::engine::error::Result;
use crate::engine::tables::{Stored, row_of};
use crate::engine::transaction::Transaction;
use crate::schema::devices;

/// The columns of a [`Device`].
#[derive(Queryable, Selectable, Insertable, AsChangeset)]
#[diesel(table_name = devices, treat_none_as_null = true, treat_none_as_default_value = false)]
pub struct DeviceRow {
    name: String,
    addresses: String,
    metadata: Option<String>,
    created_by: Option<String>,
}

row_of!(devices, DeviceRow);

impl Stored for Device {
    type Row = DeviceRow;

    fn to_row(&self) -> DeviceRow {
        DeviceRow {
            name: self.name.to_string(),
            addresses: to_json(&self.addresses),
            metadata: self.metadata.as_ref().map(to_json),
            created_by: self.created_by.as_ref().map(SystemName::to_string),
        }
    }

    fn from_row(row: DeviceRow) -> Result<Self> {
        Ok(Self {
            name: DeviceName::from_stored(row.name),
            addresses: from_json(&row.addresses)?,
            metadata: row.metadata.as_deref().map(from_json).transpose()?,
            created_by: row.created_by.map(SystemName::from_stored),
        })
    }

    /// Keeps the original creator when a device is updated.
    fn completed(self, _: &mut Transaction, old: Option<&Record<Self>>) -> fletch_model::Result<Self> {
        Ok(Self { created_by: old.map_or(self.created_by, |old| old.created_by.clone()), ..self })
    }
}
