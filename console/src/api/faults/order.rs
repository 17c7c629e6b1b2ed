//! A fault as the API takes and shows it.

use std::{net::IpAddr, time::Duration};

use mcx_store::Accounts;
use mcx_trace::{
    Direction,
    faults::{Effect, Fault},
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::kinds::{self, Kind, Way};
use crate::error::Error;

const MAX_COUNT: u32 = 1000;
/// Longer than any SIP transaction waits by default.
const MAX_DELAY_MS: u32 = 60_000;

/// What a fault does.
#[derive(Clone, Copy, PartialEq, Eq, Deserialize, Serialize, ToSchema)]
#[serde(rename_all = "lowercase")]
#[schema(as = FaultEffect)]
enum Action {
    Drop,
    Delay,
    Refuse,
}

/// A fault to set.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
#[schema(as = NewFault)]
pub(super) struct Order {
    /// Any identity of the user. Without it, the fault is for whichever client comes next.
    user: Option<String>,
    /// One of `/api/faults/kinds`.
    #[schema(example = "INVITE")]
    kind: String,
    /// By default, the first of the kind's.
    direction: Option<Way>,
    effect: Action,
    /// How many messages it is for. By default 1.
    #[schema(minimum = 1, maximum = 1000)]
    count: Option<u32>,
    /// For `delay`, which needs it.
    #[schema(minimum = 1, maximum = 60000)]
    delay_ms: Option<u32>,
    /// For `refuse`: the status, or the cause of Floor Deny or Transmission Rejected. By default, the kind's.
    status: Option<u16>,
}

/// A fault that is set.
#[derive(Deserialize, Serialize, ToSchema)]
#[schema(as = Fault)]
pub(super) struct Listed {
    /// Its name in this API.
    pub(super) id: String,
    /// The login name, or an address; null for any client.
    user: Option<String>,
    kind: String,
    direction: Way,
    effect: Action,
    delay_ms: Option<u32>,
    status: Option<u16>,
    /// How many messages it is for.
    pub(super) count: u32,
    /// How many it still waits for.
    pub(super) remaining: u32,
}

impl Order {
    pub(super) fn read(body: &[u8]) -> Result<Self, Error> {
        serde_json::from_slice(body).map_err(|error| {
            let why = error.to_string();
            Error::bad_request(format!("{why:.300}; docs/faults.md describes the body"))
        })
    }

    /// `edge` names the function of this node at which a kind of message meets clients.
    pub(super) fn check(
        self,
        id: String,
        accounts: &Accounts,
        edge: impl Fn(&Kind) -> &'static str,
    ) -> Result<Fault, Error> {
        let is_named = |kind: &Kind| kind.kind.eq_ignore_ascii_case(self.kind.trim());
        let kind = kinds::all().into_iter().find(is_named).ok_or_else(|| {
            let name = &self.kind;
            Error::bad_request(format!(
                "{name:.80} is no kind of message; /api/faults/kinds lists them"
            ))
        })?;
        let way = self.direction.unwrap_or(kind.directions[0]);
        if !kind.directions.contains(&way) {
            let hint = format!("{} goes only the other way; leave direction out", kind.kind);
            return Err(Error::bad_request(hint));
        }
        let count = self.count.unwrap_or(1);
        if !(1..=MAX_COUNT).contains(&count) {
            return Err(Error::bad_request(format!(
                "count must be 1 to {MAX_COUNT}"
            )));
        }
        Ok(Fault {
            id,
            effect: self.effect(&kind, way).map_err(Error::bad_request)?,
            user: self
                .user
                .map(|user| whose(&user, &kind, accounts))
                .transpose()?,
            direction: match way {
                Way::FromClient => Direction::In,
                Way::ToClient => Direction::Out,
            },
            function: edge(&kind),
            kind: kind.kind,
            count,
            fired: 0,
        })
    }

    fn effect(&self, kind: &Kind, way: Way) -> Result<Effect, String> {
        if self.delay_ms.is_some() && self.effect != Action::Delay {
            return Err("delay_ms is for the effect delay only; leave it out".into());
        }
        if self.status.is_some() && self.effect != Action::Refuse {
            return Err("status is for the effect refuse only; leave it out".into());
        }
        match self.effect {
            Action::Drop => Ok(Effect::Drop),
            Action::Delay => match self.delay_ms {
                Some(delay @ 1..=MAX_DELAY_MS) => {
                    Ok(Effect::Delay(Duration::from_millis(delay.into())))
                }
                _ => Err(format!("a delay needs delay_ms, from 1 to {MAX_DELAY_MS}")),
            },
            Action::Refuse => {
                let refusals = kind.refusals.filter(|_| way == Way::FromClient);
                let refusals = refusals.ok_or("only a client's request that has an answer can be refused; drop or delay this message")?;
                let (status, min, max) = (
                    self.status.unwrap_or(refusals.default),
                    refusals.min,
                    refusals.max,
                );
                match (min..=max).contains(&status) {
                    true => Ok(Effect::Refuse(status)),
                    false => Err(format!("status must be {min} to {max} for {}", kind.kind)),
                }
            }
        }
    }
}

/// The name by which a fault knows its client.
fn whose(user: &str, kind: &Kind, accounts: &Accounts) -> Result<String, Error> {
    if !kind.has_user {
        let address = user.trim().parse::<IpAddr>().map_err(|_| {
            Error::bad_request(format!(
                "{} names no user; give the client's IP address as user, or leave user out",
                kind.kind
            ))
        })?;
        return Ok(address.to_canonical().to_string());
    }
    match accounts.owner_of(user) {
        Some(owner) => Ok(owner.username.clone()),
        None => Err(Error::not_found(format!(
            "no user has the identity {user:.80}; /api/users lists them"
        ))),
    }
}

impl From<Fault> for Listed {
    fn from(fault: Fault) -> Self {
        let (effect, delay_ms, status) = match fault.effect {
            Effect::Drop => (Action::Drop, None, None),
            Effect::Delay(delay) => (Action::Delay, delay.as_millis().try_into().ok(), None),
            Effect::Refuse(status) => (Action::Refuse, None, Some(status)),
        };
        Self {
            id: fault.id,
            user: fault.user,
            kind: fault.kind,
            direction: match fault.direction {
                Direction::In => Way::FromClient,
                Direction::Out => Way::ToClient,
            },
            effect,
            delay_ms,
            status,
            count: fault.count,
            remaining: fault.count.saturating_sub(fault.fired),
        }
    }
}
