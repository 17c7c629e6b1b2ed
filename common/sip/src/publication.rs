//! The table of an event state compositor (RFC 3903 6).

mod resume;

use std::{collections::HashMap, ops::RangeInclusive, time::Instant};

use mcx_types::Refusal;

use crate::{Rejection, Request, Response, Timers, random_token, timers::seconds};

const DEFAULT_EXPIRES: u32 = 3600;
/// A client that restarts forgets its entity tag, so beyond this the oldest publication expires.
const MAX_PER_RESOURCE: usize = 32;
const MAX_RESOURCES: usize = 500_000;

/// Names a publication through all its entity tags. It is never reused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct PublicationId(u64);

/// What a PUBLISH does (RFC 3903 4.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    /// It has a body and no entity tag.
    Initial,
    /// It has an entity tag and no body.
    Refresh,
    /// It has both.
    Modify,
    /// It has `Expires: 0`. Without an entity tag, it names a publication that was never stored.
    Remove,
}

/// A PUBLISH that has passed [`Publications::check`], and has changed nothing yet.
#[derive(Debug)]
pub struct Publish {
    /// The publication that it makes or names.
    pub id: PublicationId,
    /// What it does.
    pub operation: Operation,
    /// The seconds that it is granted.
    pub expires: u32,
    resource: String,
}

struct Publication<T> {
    resource: String,
    tag: String,
    state: T,
}

/// Publications with their entity tags and expiry. `T` is the state that each one holds.
pub struct Publications<T> {
    expires: RangeInclusive<u32>,
    publications: HashMap<PublicationId, Publication<T>>,
    by_resource: HashMap<String, Vec<PublicationId>>,
    timers: Timers<PublicationId>,
    last_id: u64,
}

impl<T> Publications<T> {
    /// A table that refuses less time than `expires` holds, and grants no more.
    pub fn new(expires: RangeInclusive<u32>) -> Self {
        Self {
            expires,
            publications: HashMap::new(),
            by_resource: HashMap::new(),
            timers: Timers::default(),
            last_id: 0,
        }
    }

    /// Steps 3 to 5: 400, 412 or 423. An entity tag is valid only for the `resource` that it was given for.
    pub fn check(&mut self, resource: &str, request: &Request) -> Result<Publish, Rejection> {
        let refuse = |status, hint: &str| Refusal::new(status, "RFC 3903 6", hint);
        let tags: Vec<_> = request.headers.list("SIP-If-Match").collect();
        let existing = match tags[..] {
            [] => None,
            [tag] => {
                let mut ids = self.by_resource.get(resource).into_iter().flatten();
                let id = ids.find(|id| self.publications.get(id).is_some_and(|own| own.tag == tag));
                Some(*id.ok_or_else(|| {
                    refuse(412, "SIP-If-Match names no publication: publish without it")
                })?)
            }
            _ => return Err(refuse(400, "SIP-If-Match has more than one entity tag").into()),
        };
        let (minimum, maximum) = (*self.expires.start(), *self.expires.end());
        let expires = request
            .headers
            .expires()
            .unwrap_or(DEFAULT_EXPIRES.max(minimum))
            .min(maximum);
        if (1..minimum).contains(&expires) {
            let refusal = refuse(423, &format!("Expires must be 0 or at least {minimum}"));
            return Err(Rejection::new(refusal, "Min-Expires", minimum));
        }
        let operation = match (existing, request.body.is_empty()) {
            (None, true) => {
                return Err(refuse(400, "the PUBLISH has neither a body nor SIP-If-Match").into());
            }
            _ if expires == 0 => Operation::Remove,
            (None, false) if self.by_resource.len() >= MAX_RESOURCES => {
                return Err(refuse(503, "too many publications").into());
            }
            (None, false) => Operation::Initial,
            (Some(_), true) => Operation::Refresh,
            (Some(_), false) => Operation::Modify,
        };
        self.last_id += 1;
        let id = existing.unwrap_or(PublicationId(self.last_id));
        Ok(Publish {
            id,
            operation,
            expires,
            resource: resource.to_owned(),
        })
    }

    /// Steps 5 and 6: carries the operation out and gives its 200. Without `state`, the old one stays.
    pub fn commit(&mut self, now: Instant, publish: Publish, state: Option<T>) -> Response {
        let Publish {
            id,
            expires,
            resource,
            ..
        } = publish;
        let tag = random_token();
        let response = Response::new(200)
            .with_header("Expires", expires)
            .with_header("SIP-ETag", &tag);
        let old = self.remove(id);
        if let Some(state) = state.or(old).filter(|_| expires > 0) {
            self.insert(id, &resource, tag, state);
            for oldest in self.by_resource[&resource]
                .iter()
                .rev()
                .skip(MAX_PER_RESOURCE)
            {
                self.timers.set(*oldest, now);
            }
            self.timers.set_after(id, now, seconds(expires));
        }
        response
    }

    fn insert(&mut self, id: PublicationId, resource: &str, tag: String, state: T) {
        let resource = resource.to_owned();
        self.by_resource
            .entry(resource.clone())
            .or_default()
            .push(id);
        self.publications.insert(
            id,
            Publication {
                resource,
                tag,
                state,
            },
        );
    }

    /// The state of a publication.
    pub fn get(&self, id: PublicationId) -> Option<&T> {
        self.publications
            .get(&id)
            .map(|publication| &publication.state)
    }

    /// The publications of a resource, the most recently committed last.
    pub fn of(&self, resource: &str) -> impl Iterator<Item = (PublicationId, &T)> {
        self.by_resource
            .get(resource)
            .into_iter()
            .flatten()
            .filter_map(|id| Some((*id, self.get(*id)?)))
    }

    /// Removes a publication.
    pub fn remove(&mut self, id: PublicationId) -> Option<T> {
        let publication = self.publications.remove(&id)?;
        self.timers.cancel(&id);
        if let Some(ids) = self.by_resource.get_mut(&publication.resource) {
            ids.retain(|own| *own != id);
            if ids.is_empty() {
                self.by_resource.remove(&publication.resource);
            }
        }
        Some(publication.state)
    }

    /// Takes a publication whose time is up.
    pub fn pop_expired(&mut self, now: Instant) -> Option<(PublicationId, T)> {
        let id = self.timers.pop_expired(now)?;
        Some((id, self.remove(id)?))
    }

    /// When [`Self::pop_expired`] is next needed.
    pub fn next_deadline(&self) -> Option<Instant> {
        self.timers.next_deadline()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Method, Uri};

    fn publish(
        table: &mut Publications<u8>,
        now: Instant,
        tag: Option<&str>,
        expires: u32,
        state: Option<u8>,
    ) -> Result<(Operation, String), u16> {
        let mut request =
            Request::new(Method::Publish, Uri::sip(None, "a")).with_header("Expires", expires);
        if let Some(tag) = tag {
            request.headers.push("SIP-If-Match", tag);
        }
        request.body = Vec::from_iter(state).into();
        let publish = table
            .check("ann", &request)
            .map_err(|rejection| rejection.refusal.status)?;
        let operation = publish.operation;
        Ok((
            operation,
            table
                .commit(now, publish, state)
                .headers
                .get("SIP-ETag")
                .unwrap()
                .into(),
        ))
    }

    #[test]
    fn a_publication_lives_through_its_entity_tags() {
        let (now, table) = (Instant::now(), &mut Publications::new(60..=u32::MAX));
        let states =
            |table: &Publications<u8>| table.of("ann").map(|(_, state)| *state).collect::<Vec<_>>();
        assert_eq!(publish(table, now, None, 60, None), Err(400));
        assert_eq!(publish(table, now, None, 59, Some(1)), Err(423));
        let (_, first) = publish(table, now, None, u32::MAX, Some(1)).unwrap();
        let (operation, second) = publish(table, now, Some(&first), 60, None).unwrap();
        assert_eq!((operation, states(table)), (Operation::Refresh, vec![1]));
        assert_eq!(publish(table, now, Some(&first), 60, None), Err(412));
        let stranger =
            Request::new(Method::Publish, Uri::sip(None, "a")).with_header("SIP-If-Match", &second);
        assert_eq!(
            table.check("bob", &stranger).unwrap_err().refusal.status,
            412
        );
        let (operation, third) = publish(table, now, Some(&second), 60, Some(2)).unwrap();
        assert_eq!((operation, states(table)), (Operation::Modify, vec![2]));
        assert_eq!(
            publish(table, now, Some(&third), 0, None).unwrap().0,
            Operation::Remove
        );
        assert_eq!((states(table), table.next_deadline()), (vec![], None));
    }

    #[test]
    fn publications_expire_by_time_and_by_number() {
        let (now, table) = (Instant::now(), &mut Publications::new(0..=100));
        for state in 0..=32 {
            publish(table, now, None, u32::MAX, Some(state)).unwrap();
        }
        assert_eq!(table.pop_expired(now).unwrap().1, 0);
        assert!(table.pop_expired(now + seconds(99)).is_none());
        assert_eq!(table.pop_expired(now + seconds(100)).unwrap().1, 1);
    }
}
