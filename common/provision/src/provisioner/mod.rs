//! The changes that an administrator can make. Each is stored whole or not at all.

mod documents;

use std::{collections::HashSet, sync::Arc};

use mcx_documents::config::Group;
use mcx_store::{Account, Store};
use mcx_types::Service;
use tokio::{sync::Mutex, task::spawn_blocking};

use crate::{
    ClientSpec, Defaults, Error, Format, GroupSpec, Import, Outcome, UserSpec,
    draft::{Draft, Plan},
    error::quoted,
    export, file, import,
};

/// How often a change is planned anew because another came between.
const ATTEMPTS: usize = 5;

/// Reads and changes the lab in a store. Clones take turns.
#[derive(Clone)]
pub struct Provisioner {
    store: Store,
    defaults: Arc<Defaults>,
    order: Arc<Mutex<()>>,
}

impl Provisioner {
    /// For the lab in `store`.
    pub fn new(store: Store, defaults: Defaults) -> Self {
        Self {
            store,
            defaults: defaults.into(),
            order: Arc::default(),
        }
    }

    /// Where the lab is.
    pub fn store(&self) -> &Store {
        &self.store
    }

    /// What new users and groups get.
    pub fn defaults(&self) -> &Defaults {
        &self.defaults
    }

    /// Every user, without secrets.
    pub async fn users(&self) -> Vec<UserSpec> {
        self.read(Draft::users).await
    }

    /// The user who has `identity`, without secrets.
    pub async fn user(&self, identity: String) -> Result<UserSpec, Error> {
        self.read(move |lab| Ok(lab.user(account(lab, &identity)?)))
            .await
    }

    /// Creates a user, with its profile and credentials.
    pub async fn create_user(&self, spec: UserSpec) -> Result<UserSpec, Error> {
        self.change(move |lab| {
            if lab.accounts.contains_key(&spec.username) {
                return Err(exists("user", &spec.username));
            }
            lab.put_user(&spec)?;
            Ok(lab.user(account(lab, &spec.username)?))
        })
        .await
    }

    /// Changes the fields that `spec` has.
    pub async fn change_user(&self, identity: String, spec: UserSpec) -> Result<UserSpec, Error> {
        self.change(move |lab| {
            let username = account(lab, &identity)?.user.username.clone();
            check_unchanged("username", &spec.username, &username)?;
            let spec = UserSpec {
                username,
                ..spec.clone()
            };
            lab.put_user(&spec)?;
            Ok(lab.user(account(lab, &spec.username)?))
        })
        .await
    }

    /// Deletes a user, with its profiles, memberships and refresh tokens.
    pub async fn delete_user(&self, identity: String) -> Result<(), Error> {
        self.change(move |lab| {
            let username = account(lab, &identity)?.user.username.clone();
            lab.delete_user(&username);
            Ok(())
        })
        .await
    }

    /// Gives a profile to each user who has a service's ID and none, as after an upgrade. The lab's
    /// documents of the services `fresh` were just seeded, and lose the users who had been deleted.
    pub async fn complete(&self, fresh: Vec<Service>) -> Result<(), Error> {
        let is_whole = self.read(Draft::has_every_profile).await;
        if is_whole && fresh.is_empty() {
            return Ok(());
        }
        self.change(move |lab| {
            lab.complete(&fresh);
            Ok(())
        })
        .await
    }

    /// Every group.
    pub async fn groups(&self) -> Vec<GroupSpec> {
        self.read(|lab| {
            lab.groups
                .values()
                .map(|group| lab.group(&group.view))
                .collect()
        })
        .await
    }

    /// The group with this ID or name.
    pub async fn group(&self, name: String) -> Result<GroupSpec, Error> {
        self.read(move |lab| Ok(lab.group(group(lab, &name)?)))
            .await
    }

    /// Creates a group, and lists it in its members' profiles.
    pub async fn create_group(&self, spec: GroupSpec) -> Result<GroupSpec, Error> {
        self.change(move |lab| {
            let id = lab.group_id(&spec)?;
            if lab.groups.contains_key(&id) {
                return Err(exists("group", id.as_str()));
            }
            lab.put_group(&id, &spec)?;
            Ok(lab.group(group(lab, id.as_str())?))
        })
        .await
    }

    /// Changes the fields that `spec` has.
    pub async fn change_group(&self, name: String, spec: GroupSpec) -> Result<GroupSpec, Error> {
        self.change(move |lab| {
            let id = group(lab, &name)?.id.clone();
            if !spec.ids.is_empty() {
                check_unchanged("ID", lab.group_id(&spec)?.as_str(), id.as_str())?;
            }
            lab.put_group(&id, &spec)?;
            Ok(lab.group(group(lab, id.as_str())?))
        })
        .await
    }

    /// Deletes a group, and takes it out of every profile.
    pub async fn delete_group(&self, name: String) -> Result<(), Error> {
        self.change(move |lab| {
            let id = group(lab, &name)?.id.clone();
            lab.delete_group(&id).map_err(Error::Conflict)
        })
        .await
    }

    /// Every OAuth client.
    pub async fn clients(&self) -> Vec<ClientSpec> {
        self.read(Draft::clients).await
    }

    /// The OAuth client with this `client_id`.
    pub async fn client(&self, id: &str) -> Result<ClientSpec, Error> {
        let mut all = self.clients().await.into_iter();
        all.find(|client| client.client_id == id)
            .ok_or_else(|| unknown("OAuth client", id))
    }

    /// Registers an OAuth client.
    pub async fn create_client(&self, spec: ClientSpec) -> Result<ClientSpec, Error> {
        self.change(move |lab| {
            if lab.clients.contains_key(&spec.client_id) {
                return Err(exists("OAuth client", &spec.client_id));
            }
            lab.put_client(&spec)?;
            Ok(spec.clone())
        })
        .await
    }

    /// Replaces the redirect URIs of an OAuth client.
    pub async fn change_client(&self, id: String, spec: ClientSpec) -> Result<ClientSpec, Error> {
        self.change(move |lab| {
            lab.clients
                .get(&id)
                .ok_or_else(|| unknown("OAuth client", &id))?;
            check_unchanged("client_id", &spec.client_id, &id)?;
            let spec = ClientSpec {
                client_id: id.clone(),
                ..spec.clone()
            };
            lab.put_client(&spec)?;
            Ok(spec)
        })
        .await
    }

    /// Removes an OAuth client. Its refresh tokens stop working.
    pub async fn delete_client(&self, id: String) -> Result<(), Error> {
        self.change(move |lab| {
            lab.clients
                .remove(&id)
                .map(drop)
                .ok_or_else(|| unknown("OAuth client", &id))
        })
        .await
    }

    /// Applies a TOML or CSV file.
    pub async fn import(&self, bytes: Vec<u8>, options: Import) -> Result<Outcome, Error> {
        let Import {
            dry_run,
            prune,
            encoding,
        } = options;
        let file = blocking(move || file::read(&bytes, encoding.as_deref())).await?;
        let notes = file.notes.clone();
        let ((), outcome) = self
            .plan(dry_run, move |lab| import::apply(lab, &file, prune))
            .await?;
        Ok(Outcome { notes, ..outcome })
    }

    /// The lab as a file.
    pub async fn export(&self, format: Format, with_secrets: bool) -> String {
        self.read(move |lab| export::text(lab, format, with_secrets))
            .await
    }

    async fn read<T: Send + 'static>(&self, read: impl FnOnce(&Draft) -> T + Send + 'static) -> T {
        let (store, defaults) = (self.store.clone(), self.defaults.clone());
        blocking(move || read(&Draft::of(&store, defaults))).await
    }

    async fn change<T: Send + 'static>(
        &self,
        edit: impl Fn(&mut Draft) -> Result<T, Error> + Send + Sync + 'static,
    ) -> Result<T, Error> {
        Ok(self.plan(false, edit).await?.0)
    }

    /// Plans without the store's turn, which other writers must not wait seconds for, and stores
    /// the plan if nothing has changed meanwhile.
    async fn plan<T: Send + 'static>(
        &self,
        dry_run: bool,
        edit: impl Fn(&mut Draft) -> Result<T, Error> + Send + Sync + 'static,
    ) -> Result<(T, Outcome), Error> {
        let (_order, edit) = (self.order.lock().await, Arc::new(edit));
        for _ in 0..ATTEMPTS {
            self.store.refresh().await?;
            let (revision, edit) = (self.store.revision(), edit.clone());
            let planning = self.read(move |before| {
                let mut after = before.clone();
                let value = edit(&mut after)?;
                after.settle_contacts(&HashSet::new());
                Ok::<_, Error>((value, Plan::between(before, &after)?))
            });
            let (value, plan) = planning.await?;
            if dry_run || plan.accounts.is_empty() && plan.documents.is_empty() {
                return Ok((value, plan.outcome));
            }
            let turn = self.store.editor().turn().await?;
            if self.store.revision() == revision {
                turn.commit_with(plan.accounts, plan.documents).await?;
                return Ok((value, plan.outcome));
            }
        }
        Err(Error::Conflict(
            "others keep changing the lab; try again".to_owned(),
        ))
    }
}

async fn blocking<T: Send + 'static>(job: impl FnOnce() -> T + Send + 'static) -> T {
    match spawn_blocking(job)
        .await
        .map_err(|error| error.try_into_panic())
    {
        Ok(value) => value,
        Err(Ok(panic)) => std::panic::resume_unwind(panic),
        // The runtime is stopping, and drops this task next.
        Err(Err(_)) => std::future::pending().await,
    }
}

fn account<'a>(lab: &'a Draft, identity: &str) -> Result<&'a Account, Error> {
    lab.account_of(identity)
        .ok_or_else(|| unknown("user", identity))
}

fn group<'a>(lab: &'a Draft, name: &str) -> Result<&'a Arc<Group>, Error> {
    let found = lab.find_group(None, name).map_err(Error::Conflict)?;
    found.ok_or_else(|| unknown("group", name))
}

fn check_unchanged(field: &str, asked: &str, own: &str) -> Result<(), Error> {
    match asked.is_empty() || asked == own {
        true => Ok(()),
        false => Err(Error::at(
            None,
            format!("the {field} stays {own}; create another and delete this one"),
        )),
    }
}

fn unknown(kind: &str, name: &str) -> Error {
    Error::Unknown(format!("there is no {kind} {}", quoted(name)))
}

fn exists(kind: &str, name: &str) -> Error {
    Error::Conflict(format!(
        "the {kind} {} exists already; change it, or choose another name",
        quoted(name)
    ))
}
