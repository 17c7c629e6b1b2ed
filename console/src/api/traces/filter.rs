//! Which rows a request asks for.

use std::net::{IpAddr, SocketAddr};

use axum::{extract::Query, http::request::Parts};
use mcx_inspect::Kind;
use mcx_store::Accounts;
use mcx_trace::{Entry, Key, Protocol, Stored, unix_ms};
use serde::{
    Deserialize, Serialize,
    de::{DeserializeOwned, IntoDeserializer},
};
use utoipa::IntoParams;

use super::{
    calls::{Graph, LEAD_MS, Window},
    hops::Hops,
    node::Core,
    search::{Holders, MAX_HOLDERS},
    view::{ByKey, Item, View, time},
};
use crate::{Context, error::Error};

/// An empty value counts as none.
#[derive(Default, Deserialize, IntoParams)]
#[serde(default)]
#[into_params(parameter_in = Query)]
pub(super) struct FilterQuery {
    /// Any identity of a user. Failing that, a name as a client gave it, or a client's address.
    user: String,
    /// A call's ID, or a Call-ID or a media label in it.
    call: String,
    /// Some of `sip,http,floor,media,refusal,finding,fault,call`.
    kinds: String,
    /// Text to find, on the wire or decrypted, in any ASCII case.
    q: String,
    /// `true` adds the hops between the core's own functions.
    internal: String,
}

/// Reads a request's query.
pub(in crate::api) fn query<T: DeserializeOwned>(head: &Parts) -> Result<T, Error> {
    let query =
        Query::try_from_uri(&head.uri).map_err(|why| Error::bad_request(why.body_text()))?;
    Ok(query.0)
}

/// A filter in which all that needs other nodes is worked out.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Filter {
    user: Option<String>,
    windows: Option<Vec<Window>>,
    kinds: Vec<Kind>,
    has_internal: bool,
    pub(super) text: Option<String>,
    /// The protected bodies that hold the text.
    pub(super) holders: Vec<Key>,
}

impl Filter {
    pub(super) async fn new(query: FilterQuery, core: &mut Core) -> Result<Self, Error> {
        let given = |text: &str| Some(text.trim().to_owned()).filter(|text| !text.is_empty());
        let mut filter = Self {
            user: given(&query.user),
            windows: None,
            kinds: query
                .kinds
                .split(',')
                .filter_map(given)
                .map(kind)
                .collect::<Result<_, _>>()?,
            has_internal: match query.internal.as_str() {
                "true" | "1" => true,
                "false" | "0" | "" => false,
                _ => return Err(Error::bad_request("internal is true or false")),
            },
            text: given(&query.q),
            holders: Vec::new(),
        };
        if let Some(call) = given(&query.call) {
            filter.windows = Some(Graph::windows(core, &call).await?);
        }
        if let Some(text) = filter.text.clone().filter(|_| core.is_split()) {
            let answers = core.ask(Holders(text)).await?;
            let share = MAX_HOLDERS
                / answers
                    .iter()
                    .filter(|(_, keys)| !keys.is_empty())
                    .count()
                    .max(1);
            filter.holders.extend(
                answers
                    .into_iter()
                    .flat_map(|(_, keys)| keys.into_iter().take(share)),
            );
        }
        Ok(filter)
    }

    /// Whether a row may come to fit only by a link or a revealed body that follows it.
    pub(super) fn needs_later_entries(&self) -> bool {
        self.windows.is_some() || self.text.is_some()
    }

    pub(super) fn has_user(&self) -> bool {
        self.user.is_some()
    }

    /// The items that fit all of it but the text, oldest first.
    pub(super) fn apply<'v, 'a>(&self, view: &'v View<'a>, context: &Context) -> Vec<&'v Item<'a>> {
        let mut items = match &self.windows {
            Some(windows) => within(windows, view),
            None => view.items.iter().collect(),
        };
        if let Some(name) = &self.user {
            let who = Who::new(name, &context.accounts);
            items.retain(|item| who.has(item));
        }
        if !self.kinds.is_empty() {
            items.retain(|item| self.kinds.contains(&item.kind));
        }
        let hops = Hops::new(context);
        items.retain(|item| match &item.stored.entry {
            Entry::Message(message) if self.has_internal => !hops.is_second_copy(message),
            Entry::Message(message) => !hops.is_internal(message),
            _ => true,
        });
        items
    }
}

fn kind(name: String) -> Result<Kind, Error> {
    let kind: Result<_, serde::de::value::Error> =
        Kind::deserialize(name.as_str().into_deserializer());
    kind.map_err(|_| {
        Error::bad_request(format!(
            "{name} is no kind; use sip, http, floor, media, refusal, finding, fault or call"
        ))
    })
}

enum Who {
    Owner(Key),
    Host(IpAddr),
    /// A name that no account has, or an address with its port.
    Stranger(Key),
}

impl Who {
    fn new(name: &str, accounts: &Accounts) -> Self {
        match (
            accounts.owner_of(name),
            name.parse(),
            name.parse::<SocketAddr>(),
        ) {
            (Some(user), ..) => Self::Owner(Stored::key(user.username.as_str())),
            (_, Ok(host), _) => Self::Host(host),
            (.., Ok(address)) => Self::Stranger(Stored::key(address)),
            _ => Self::Stranger(Stored::key(name)),
        }
    }

    fn has(&self, item: &Item<'_>) -> bool {
        match *self {
            Self::Owner(owner) => item.owner == owner,
            Self::Stranger(key) => [item.stored]
                .into_iter()
                .chain(item.about)
                .any(|one| one.user == key || one.remote == key),
            Self::Host(host) => {
                matches!(&item.about.unwrap_or(item.stored).entry, Entry::Message(message)
                if message.addresses.is_some_and(|(_, remote)| remote.ip().to_canonical() == host))
            }
        }
    }
}

fn within<'v, 'a>(windows: &[Window], view: &'v View<'a>) -> Vec<&'v Item<'a>> {
    let mut labels: ByKey<Vec<&Item<'_>>> = windows
        .iter()
        .map(|one| (Stored::key(&one.label), Vec::new()))
        .collect();
    for item in &view.items {
        if let Some(items) = labels.get_mut(&item.stored.call) {
            items.push(item);
        }
    }
    let mut found = Vec::new();
    let at = |item: &Item<'_>| unix_ms(time(&item.stored.entry));
    for window in windows {
        let items = &labels[&Stored::key(&window.label)];
        found.extend(
            items
                .iter()
                .filter(|item| (window.from_ms..window.to_ms).contains(&at(item))),
        );
        // The request that led to a link came before it.
        let before = items.iter().rev().filter(|item| at(item) < window.from_ms);
        found.extend(before.take_while(|item| {
            at(item) > window.from_ms - LEAD_MS && !ends_earlier_use(item, window)
        }));
    }
    found.sort_by_key(|item: &&Item<'_>| item.stored.id);
    found.dedup_by_key(|item| item.stored.id);
    found
}

/// The ACK that set a pre-established session up, or what may be left of its last call.
fn ends_earlier_use(item: &Item<'_>, window: &Window) -> bool {
    match &item.stored.entry {
        Entry::Message(message) if message.protocol == Protocol::Sip => {
            let is_final =
                message.bytes.starts_with(b"SIP/2.0 ") && message.bytes.get(8) != Some(&b'1');
            message.bytes.starts_with(b"ACK ") || window.is_reused && is_final
        }
        _ => window.is_reused,
    }
}
