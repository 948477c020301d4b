//! Finding the core systems of a Java installation by their properties files.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use anyhow::{Context, bail, ensure};
use fletch_model::names::Generation;
use fletch_pki::{find_files, folder_of};

use super::properties::Properties;
use super::system::JavaSystem;

/// The settings that only 4.6's core and support systems have, and those that only Arrowhead 5's have.
const TELLING_KEYS: [(&str, Generation); 4] = [
    ("core_system_name", Generation::V4),
    ("authentication.policy", Generation::V5),
    ("management.policy", Generation::V5),
    ("service.discovery.policy", Generation::V5),
];
/// The settings by which an application system of either generation names itself.
const APPLICATION_KEYS: [&str; 3] = ["application_system_name", "client_system_name", "application.system.name"];

/// The folders that Spring and Maven put between a system's own folder and its settings.
const LAYOUT_FOLDERS: [&str; 6] = ["config", "resources", "main", "src", "classes", "target"];

/// The core systems of one Java cloud, with their settings.
pub struct Installation {
    pub(super) folder: PathBuf,
    pub generation: Generation,
    pub(super) systems: BTreeMap<JavaSystem, Properties>,
    /// The settings of the support and application systems, which stay as they are.
    pub(super) others: Vec<Properties>,
}

/// Where Spring finds a properties file. A later place overrides an earlier one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Place {
    ClassPath,
    Beside,
    ConfigFolder,
}

impl Installation {
    /// Reads each `application.properties` in `folder` and below it, and each properties file that is named after a
    /// core system. A source tree's test resources are ignored.
    pub fn read(folder: &Path) -> anyhow::Result<Self> {
        let mut layers = BTreeMap::<_, BTreeMap<_, Properties>>::new();
        let mut others = Vec::new();
        for file in find_files(folder, &["properties"])? {
            let below = file.strip_prefix(folder).unwrap_or(&file);
            let is_test = below.ancestors().any(|part| part.ends_with("src/test") || part.ends_with("test-classes"));
            let stem = stem(&file);
            if is_test || !stem.eq_ignore_ascii_case("application") && JavaSystem::named(&stem).is_none() {
                continue;
            }
            let properties = with_profiles(Properties::read(&file)?)?;
            let Some(system) = identify(&properties)? else {
                others.push(properties);
                continue;
            };
            let of_system = layers.entry(system).or_default();
            if let Some(rival) = of_system.get(&Place::of(&file)).filter(|rival| !rival.has_same_values(&properties)) {
                let [first, second] = [&rival.file, &file].map(|file| file.display());
                bail!(
                    "{first} and {second} are both settings of {system}: name a folder that holds only the one in use"
                );
            }
            of_system.insert(Place::of(&file), properties);
        }
        let merged = |(system, files): (_, BTreeMap<_, _>)| {
            Some((system, files.into_values().reduce(Properties::overridden_by)?))
        };
        let systems = BTreeMap::from_iter(layers.into_iter().filter_map(merged));
        ensure!(
            systems.contains_key(&JavaSystem::ServiceRegistry),
            "no application.properties in {} or below it belongs to a service registry",
            folder.display()
        );
        Ok(Self { folder: folder.to_owned(), generation: generation(&systems)?, systems, others })
    }

    /// Returns a line for each system that was found, with its file.
    pub fn describe(&self) -> Vec<String> {
        let core = self.systems.iter().map(|(system, properties)| (system.to_string(), properties));
        let others = self.others.iter().map(|properties| ("stays as it is".to_owned(), properties));
        core.chain(others).map(|(name, properties)| format!("{name:<32} {}", properties.file.display())).collect()
    }

    /// Whether the cloud speaks TLS. Fails if its systems disagree.
    pub fn is_secure(&self) -> anyhow::Result<bool> {
        const KEY: &str = "server.ssl.enabled";
        let as_shipped = self.generation == Generation::V4;
        let is_secure = self.registry().flag(KEY)?.unwrap_or(as_shipped);
        for properties in self.systems.values() {
            if properties.flag(KEY)?.unwrap_or(as_shipped) != is_secure {
                return Err(properties.fault(KEY, "the registry has another value, and Fletch has one for all systems"));
            }
        }
        Ok(is_secure)
    }

    /// Whether Arrowhead 5's callers log in, and are identified by their identity tokens.
    pub fn has_identity_tokens(&self) -> anyhow::Result<bool> {
        Ok(self.authentication_policy()? == Some("outsourced"))
    }

    /// Returns how Arrowhead 5's core systems identify their callers, if a file says so. Fails if they disagree.
    pub(super) fn authentication_policy(&self) -> anyhow::Result<Option<&'static str>> {
        const KEY: &str = "authentication.policy";
        let mut agreed = None;
        for (_, properties) in self.replaced_systems() {
            let policy = properties.choice(KEY, &["declared", "certificate", "outsourced", "internal"])?;
            // The Authentication system says `internal` where the others say `outsourced`.
            let policy = policy.map(|policy| if policy == "internal" { "outsourced" } else { policy });
            if policy.is_some_and(|policy| *agreed.get_or_insert(policy) != policy) {
                return Err(properties.fault(KEY, "another core system has another value, and Fletch has one for all"));
            }
        }
        Ok(agreed)
    }

    pub(super) fn registry(&self) -> &Properties {
        &self.systems[&JavaSystem::ServiceRegistry]
    }

    /// Returns the systems whose place Fletch takes, with their settings.
    pub(super) fn replaced_systems(&self) -> impl Iterator<Item = (JavaSystem, &Properties)> {
        self.systems.iter().filter(|(system, _)| system.replaced_by().is_some()).map(|(system, each)| (*system, each))
    }
}

impl Place {
    fn of(file: &Path) -> Self {
        match folder_of(file).file_name().and_then(|name| name.to_str()) {
            Some("resources" | "classes") => Self::ClassPath,
            Some("config") => Self::ConfigFolder,
            _ => Self::Beside,
        }
    }
}

/// Adds the files of the active Spring profiles. Fails if the settings are partly somewhere else.
fn with_profiles(mut properties: Properties) -> anyhow::Result<Properties> {
    let is_indirect = |key: &&str| {
        key.starts_with("spring.config.") || key.starts_with("spring.profiles.group") || *key == "spring.profiles"
    };
    if let Some(key) = properties.keys().find(is_indirect) {
        return Err(properties.fault(key, "this is not followed; give a copy that has the settings in force"));
    }
    let folder = folder_of(&properties.file).to_owned();
    let names = |key| properties.list(key, "names", |name| Some(name.to_owned()));
    let choices = [names("spring.profiles.active")?, names("spring.profiles.default")?, vec!["default".to_owned()]];
    let chosen = choices.into_iter().find(|profiles| !profiles.is_empty()).unwrap_or_default();
    let profiles = [names("spring.profiles.include")?, chosen].concat();
    let stems = Vec::from_iter(profiles.iter().map(|profile| format!("application-{profile}")));
    for stem in stems.iter().map(String::as_str).chain(["application"]) {
        for file in ["yml", "yaml"].map(|extension| folder.join(format!("{stem}.{extension}"))) {
            ensure!(!file.exists(), "{} is not read; give a copy with its settings as properties", file.display());
        }
    }
    for file in stems.iter().map(|stem| folder.join(format!("{stem}.properties"))).filter(|file| file.exists()) {
        properties = properties.overridden_by(Properties::read(&file)?);
    }
    Ok(properties)
}

/// Tells which core system a file configures. 4.6 has a setting for that. Otherwise the key store, the database user,
/// the file or a folder around it is named after the system.
fn identify(properties: &Properties) -> anyhow::Result<Option<JavaSystem>> {
    if properties.keys().any(|key| APPLICATION_KEYS.contains(&key)) {
        return Ok(None);
    }
    if let Some(name) = properties.text("core_system_name")? {
        let is_one_word = name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_');
        ensure!(is_one_word, properties.fault("core_system_name", "write the name alone, without quotes or a comment"));
        return Ok(JavaSystem::named(&name));
    }
    let settings = ["server.ssl.key-alias", "server.ssl.key-store", "spring.datasource.username"];
    // A setting with an unknown placeholder names no system, and is reported only if its value is needed.
    let values = settings.into_iter().filter_map(|key| properties.text(key).ok().flatten());
    let words = values.map(|value| stem(Path::new(value.rsplit(':').next().unwrap_or_default())));
    let file = properties.file.canonicalize().with_context(|| format!("cannot read {}", properties.file.display()))?;
    let is_layout = |name: &String| name.starts_with("application") || LAYOUT_FOLDERS.contains(&name.as_str());
    let own_name = file.ancestors().map(stem).find(|name| !is_layout(name));
    Ok(words.chain(own_name).find_map(|word| JavaSystem::named(&word)))
}

/// Returns a file's name up to its first dot.
fn stem(path: &Path) -> String {
    path.file_prefix().unwrap_or_default().to_string_lossy().into_owned()
}

fn generation(systems: &BTreeMap<JavaSystem, Properties>) -> anyhow::Result<Generation> {
    let mut found = BTreeSet::from_iter(systems.keys().filter_map(|system| system.generation()));
    let has_key = |wanted| systems.values().any(|properties| properties.keys().any(|key| key == wanted));
    found.extend(TELLING_KEYS.into_iter().filter(|(key, _)| has_key(*key)).map(|(_, generation)| generation));
    ensure!(found.len() < 2, "the folder holds core systems of both generations: name the folder of one cloud");
    let file = systems[&JavaSystem::ServiceRegistry].file.display();
    found.pop_first().with_context(|| format!("{file} has neither core_system_name nor authentication.policy"))
}
