//! What shards tell each other of their calls, and ask of each other.

use std::time::{Duration, Instant, SystemTime};

use mcx_sip::random_token;
use mcx_types::{GroupId, Service, UserId};

use super::formats::{Claim, Petition};
use crate::{Controlling, affiliation::Member};

/// A shard that is away for longer has lost the call that a petition is about.
const PETITION_LIFETIME: Duration = Duration::from_secs(60);

/// What a call has that the other shards must know of.
#[derive(Clone, Copy)]
pub(crate) enum Claimed<'a> {
    Adhoc(Service, &'a GroupId),
    ListenedTo(Service, &'a UserId),
}

impl Claimed<'_> {
    fn key(self) -> String {
        match self {
            Self::Adhoc(service, id) => format!("adhoc {} {id}", service.name()),
            Self::ListenedTo(service, user) => format!("listened-to {} {user}", service.name()),
        }
    }
}

impl Controlling {
    pub(crate) fn claim(&self, claimed: Claimed<'_>) {
        let shard = self.context.shard;
        if shard.count() > 1 {
            let claim = Claim {
                shard: shard.number(),
            };
            self.context.records.put(&claimed.key(), &claim);
        }
    }

    pub(crate) fn give_up(&self, claimed: Claimed<'_>) {
        if self.claimant(claimed) == Some(self.context.shard.number()) {
            self.context.records.delete::<Claim>(&claimed.key());
        }
    }

    /// The number of the other shard that has this claim.
    pub(crate) fn other_claimant(&self, claimed: Claimed<'_>) -> Option<u8> {
        self.claimant(claimed)
            .filter(|shard| *shard != self.context.shard.number())
    }

    /// Whether there is a call on one of our groups, or an ad hoc call with this ID in any shard.
    pub(crate) fn has_call_on(&self, service: Service, id: &GroupId) -> bool {
        self.calls.is_on(service, id) || self.other_claimant(Claimed::Adhoc(service, id)).is_some()
    }

    pub(crate) fn petition(&self, petition: &Petition) {
        let expires = SystemTime::now() + PETITION_LIFETIME;
        self.context
            .records
            .put_until(&random_token(), petition, expires);
    }

    /// Carries a petition out, if it is to this shard.
    pub(super) fn grant_petition(&mut self, now: Instant, key: &str) {
        match self.context.records.get(key) {
            Some(Petition::Affiliation {
                service,
                group,
                user,
                client,
            }) if self.owns(group.as_str()) => {
                let member = Member {
                    service,
                    group,
                    user,
                };
                if self.check_member(&member, "TS 24.379 9.2.2.3.8").is_ok()
                    && self.affiliate_implicitly(now, &member, Some(&client))
                {
                    self.on_affiliation_changed(now, &member, &[client]);
                }
            }
            Some(Petition::EndOfListening {
                shard,
                service,
                user,
                reason,
            }) if shard == self.context.shard.number() => {
                self.end_own_listening_to(now, service, &user, &reason);
            }
            _ => return,
        }
        self.context.records.delete::<Petition>(key);
    }

    /// Those of calls that ended with an earlier process.
    pub(super) fn give_up_stale_claims(&self) {
        let (records, own) = (&self.context.records, self.context.shard);
        for (key, Claim { shard }) in records.all() {
            if shard == own.number() || shard > own.count() {
                records.delete::<Claim>(&key);
            }
        }
    }

    fn claimant(&self, claimed: Claimed<'_>) -> Option<u8> {
        if self.context.shard.count() == 1 {
            return None;
        }
        let claim = self.context.records.get::<Claim>(&claimed.key())?;
        Some(claim.shard)
    }
}
