//! Provisioning of a default lab in a database in memory.

// Helpers outside `#[test]` functions fail a test by panicking, too.
#![allow(clippy::unwrap_used)]

mod changing;
mod departures;
mod documents;
mod faults;
mod mcdata;
mod mcvideo;
mod round_trips;
mod saved;

use std::sync::Arc;

use mcx_documents::config::{Group, UserProfile};
use mcx_provision::{Defaults, Error, Format, Import, Provisioner};
use mcx_store::{Account, AccountChange, Label, Store, User};
use mcx_types::{Release, Service};
use serde::de::DeserializeOwned;
use serde_json::Value;

const USERS: &str = include_str!("samples/users.csv");
const GROUPS: &str = include_str!("samples/groups.csv");
const LAB: &str = include_str!("samples/lab.toml");
const DOMAIN: &str = "mcptt.mcx.test";
const DATA_DOMAIN: &str = "mcdata.mcx.test";

fn default_lab() -> mcx_store::Lab {
    mcx_store::Lab::in_domain(DOMAIN).unwrap()
}

fn defaults(lab: &mcx_store::Lab) -> Defaults {
    let id_domain = |service: Service| format!("{}.mcx.test", service.name());
    Defaults::new(lab.templates(), "ims.mcx.test", id_domain)
}

/// A lab without users, groups or documents.
async fn empty() -> Provisioner {
    Provisioner::new(Store::in_memory().await.unwrap(), defaults(&default_lab()))
}

/// The default lab, whose users have logins and no subscriptions.
async fn seeded() -> Provisioner {
    seeded_with(&default_lab()).await
}

async fn seeded_with(documents: &mcx_store::Lab) -> Provisioner {
    let lab = Provisioner::new(Store::in_memory().await.unwrap(), defaults(documents));
    let accounts = Label::users().map(|label| {
        let user = User {
            username: format!("{}@mcx.test", label.name()),
            password_hash: "$argon2id$v=19$m=8,t=1,p=1$c2FsdHNhbHQ$aGFzaGhhc2hoYXNoaGFzaA".into(),
            ids: Service::ALL
                .map(|own| (own, label.id(&format!("{}.mcx.test", own.name())).unwrap()))
                .into(),
            release: Release::default(),
            enabled: true,
        };
        AccountChange::Put(Account {
            user: user.into(),
            subscriber: None,
            clear: Default::default(),
        })
    });
    lab.store().change_accounts(accounts.into()).await.unwrap();
    lab.store().seed_documents(documents).await.unwrap();
    lab
}

fn spec<T: DeserializeOwned>(fields: Value) -> T {
    serde_json::from_value(fields).unwrap()
}

/// The changes, as they are printed.
async fn import(lab: &Provisioner, file: impl AsRef<[u8]>, options: Import) -> Vec<String> {
    let outcome = lab.import(file.as_ref().to_vec(), options).await.unwrap();
    outcome.changes.iter().map(ToString::to_string).collect()
}

async fn apply(lab: &Provisioner, file: impl AsRef<[u8]>) -> Vec<String> {
    import(lab, file, Import::default()).await
}

async fn export(lab: &Provisioner) -> String {
    lab.export(Format::Toml, true).await
}

async fn change_user(lab: &Provisioner, name: &str, fields: Value) -> Result<(), Error> {
    lab.change_user(name.into(), spec(fields)).await.map(drop)
}

async fn change_group(lab: &Provisioner, name: &str, fields: Value) -> Result<(), Error> {
    lab.change_group(name.into(), spec(fields)).await.map(drop)
}

#[track_caller]
fn faults<T>(outcome: Result<T, Error>) -> Vec<String> {
    match outcome {
        Err(Error::Faults(all)) => all.faults.iter().map(ToString::to_string).collect(),
        Err(other) => panic!("{other}"),
        Ok(_) => panic!("it was accepted"),
    }
}

fn id<T: std::str::FromStr<Err: std::fmt::Debug>>(name: &str) -> T {
    format!("sip:{name}@{DOMAIN}").parse().unwrap()
}

fn profile(lab: &Provisioner, name: &str) -> Arc<UserProfile> {
    lab.store()
        .catalog()
        .user_profile(Service::Mcptt, &id(name))
        .unwrap()
}

fn group(lab: &Provisioner, name: &str) -> Arc<Group> {
    lab.store().catalog().group(&id(name)).unwrap()
}

/// Replaces `old` by `new` in the indented document, as a person would.
async fn edit(lab: &Provisioner, name: &str, old: &str, new: &str) -> Result<String, Error> {
    let document = lab.document(name).unwrap();
    let text = mcx_provision::indented(document.root());
    assert!(text.contains(old), "{text}");
    let (text, etag) = (text.replacen(old, new, 1), document.etag().to_owned());
    let stored = lab.put_document(name, text.as_bytes(), Some(etag)).await?;
    Ok(stored.etag().to_owned())
}
