//! The operator's commands on the inventory's members. Importing and adding make a [`PlantFile`], which is then applied
//! like any other.

mod csv_reader;
mod csv_table;
mod csv_writer;
pub mod dates;

use fletch_api::inventory::{InventoryOutcomeView, LabelForm, MemberView, MembersQuery};
use fletch_api::operation::{Body, Path, Query};
use fletch_api::v4::operations::authorization_management::INVENTORY;
use fletch_client::Client;
use fletch_model::inventory::{Label, LabelKey, Labels, Member, MemberName, Role, Selector, ServiceReference};
use fletch_model::time::Timestamp;
use fletch_model::{Error, Result, quoted};

pub use self::csv_reader::{MAX_CSV_SIZE, read_csv};
pub use self::csv_writer::write_csv;
use crate::Cloud;
use crate::error::{Misuse, bad_request_as_misuse};
use crate::plant::inventory::{OmittedFields, Sections};
use crate::plant_file::PlantFile;

/// Labels to set and to remove.
pub struct LabelChanges {
    set: Labels,
    removed: Vec<LabelKey>,
}

impl LabelChanges {
    /// Parses `KEY=VALUE` words. A word with nothing after the equals sign removes the label.
    pub fn parse(words: &[String]) -> Result<Self> {
        let mut set = Vec::new();
        let mut removed = Vec::new();
        for word in words {
            match word.trim().strip_suffix('=').filter(|key| !key.contains('=')) {
                Some(key) => removed.push(LabelKey::parse(key)?),
                // A selector's `hall=2,kind=panel` would otherwise become one label with an odd value.
                None if word.split(',').skip(1).any(Selector::has_labels) => {
                    return Err(Error::Malformed(format!(
                        "{} is several labels: put a space between them",
                        quoted(word)
                    )));
                }
                None => set.push(Label::parse(word)?),
            }
        }
        Ok(Self { set: Labels::new(set)?, removed })
    }
}

/// One member to add. If it exists, a field that is `None` and a label that is not named keep their values.
pub struct Addition {
    pub name: MemberName,
    pub labels: LabelChanges,
    pub role: Option<Role>,
    /// The member's end, where `Some(None)` takes an end away.
    pub until: Option<Option<Timestamp>>,
    pub provides: Option<Vec<ServiceReference>>,
}

impl From<Addition> for PlantFile {
    fn from(Addition { name, labels, role, until, provides }: Addition) -> Self {
        let omitted = OmittedFields {
            role: role.is_none(),
            until: until.is_none(),
            provides: provides.is_none(),
            labels_other_than: Some(labels.removed),
        };
        let member = Member {
            name,
            labels: labels.set,
            role: role.unwrap_or_default(),
            until: until.flatten().map(Timestamp::to_the_second),
            provides: ServiceReference::distinct(provides.unwrap_or_default()),
        };
        let inventory = Sections { members: Some([member].into_iter().collect()), omitted, ..Sections::default() };
        Self::of_members("the arguments", inventory, Vec::new())
    }
}

/// Fetches the members that `selector` selects, or all, with their states.
pub async fn list(cloud: &Cloud, selector: Option<&Selector>) -> anyhow::Result<Vec<MemberView>> {
    let query = Query(MembersQuery { selector: selector.map(Selector::to_string).into() });
    Ok(cloud.call(&cloud.inventory().list_members, &query).await.map_err(bad_request_as_misuse)?.members)
}

/// Fetches the member called `name`, or `None` if there is no such member.
pub async fn find(client: &Client, name: &str) -> anyhow::Result<Option<MemberView>> {
    let Ok(name) = MemberName::parse(name) else { return Ok(None) };
    let query = Query(MembersQuery { selector: name.as_str().into() });
    Ok(client.call(&INVENTORY.list_members, &query).await?.members.pop())
}

/// Like [`find`], but in whichever generation the operator may manage, and without the member's state.
pub(crate) async fn member_called(cloud: &Cloud, name: &str) -> anyhow::Result<Option<Member>> {
    let Ok(name) = MemberName::parse(name) else { return Ok(None) };
    let view = list(cloud, Some(&Selector::Member(name))).await?.pop();
    Ok(view.map(|view| view.member()).transpose()?)
}

/// Sets and removes labels of the members that `selector` selects. Fails if it selects none.
pub async fn label(cloud: &Cloud, selector: &Selector, labels: &LabelChanges) -> anyhow::Result<InventoryOutcomeView> {
    let form = LabelForm::new(selector, &labels.removed, &labels.set);
    cloud.call(&cloud.inventory().label, &Body(form)).await.map_err(bad_request_as_misuse)
}

/// Removes a member, with the permits that name it.
pub async fn remove(cloud: &Cloud, name: &str) -> anyhow::Result<InventoryOutcomeView> {
    let name = MemberName::parse(name).map_err(Misuse::from)?;
    cloud.call(&cloud.inventory().remove_member, &Path(name.as_str().into())).await.map_err(bad_request_as_misuse)
}

/// Tells the operator that the member `name` loses its certificates with a change.
pub fn revocation_notice(name: &str) -> String {
    format!("the certificates of {name} are revoked with this change, since they would outlast its role or its end")
}

/// Tells the operator that `service` is no longer reserved after a change.
pub fn release_notice(service: &str) -> String {
    format!("no member provides {service} after this change, so every system may offer it")
}
