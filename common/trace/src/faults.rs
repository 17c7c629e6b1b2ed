//! The faults that wait for a message, to test how a client copes.

use std::{
    fmt,
    sync::atomic::{AtomicUsize, Ordering},
    time::{Duration, SystemTime},
};

use mcx_types::Refusal;
use parking_lot::Mutex;

use crate::{Direction, Entry, Note, Tap};

/// How many faults a node lists. Spent ones make room for new ones.
pub const MAX_FAULTS: usize = 64;

const WAITING: usize = 1;
const AFTERMATH: usize = 2;

/// What happens to a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Effect {
    /// It is lost.
    Drop,
    /// It goes on after this time, and holds up no other.
    Delay(Duration),
    /// It is answered with this status, or a Floor Request with this Floor Deny cause.
    Refuse(u16),
}

impl fmt::Display for Effect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Drop => f.write_str("dropped"),
            Self::Delay(delay) => write!(f, "delayed by {} ms", delay.as_millis()),
            Self::Refuse(status) => write!(f, "refused with {status}"),
        }
    }
}

/// An effect on the next messages of one kind.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fault {
    /// Its name in the admin API, the same on every node.
    pub id: String,
    /// The user's login name. `None` stands for any client.
    pub user: Option<String>,
    /// The kind of message.
    pub kind: String,
    /// `In` from the client, `Out` towards it.
    pub direction: Direction,
    /// The function in whose lane it shows.
    pub function: &'static str,
    /// What it does.
    pub effect: Effect,
    /// How many messages it is for.
    pub count: u32,
    /// How many it has met on this node.
    pub fired: u32,
}

impl Fault {
    fn waits(&self) -> bool {
        self.fired < self.count
    }
}

#[derive(Debug, Default)]
pub(crate) struct Table {
    /// [`WAITING`] if a fault waits, plus [`AFTERMATH`] for each [`Aftermath`].
    armed: AtomicUsize,
    faults: Mutex<Vec<Fault>>,
}

/// The faults of one node.
#[derive(Clone, Copy, Debug)]
pub struct Faults<'a> {
    pub(crate) table: &'a Table,
    pub(crate) tap: &'a Tap,
}

impl Faults<'_> {
    /// Whether any fault waits, or has an aftermath. It is one atomic load.
    pub fn is_armed(&self) -> bool {
        self.table.armed.load(Ordering::Relaxed) != 0
    }

    /// Keeps the node armed, for the retransmissions of a message that a fault has met.
    pub fn aftermath(&self) -> Aftermath {
        self.table.armed.fetch_add(AFTERMATH, Ordering::Relaxed);
        Aftermath(self.tap.clone())
    }

    /// What is to happen to a message from (`In`) or to (`Out`) the client of `user`, which is any
    /// identity. The oldest fault that fits fires, and leaves a note in the trace of `call`.
    ///
    /// A floor message's kind is its name in TS 24.380 8.2.2: `Floor Request`, `Floor Granted`,
    /// `Floor Queue Position Info`. Each packet counts, repetitions too. Of these, only a request
    /// for the floor or to transmit is ever refused.
    pub fn take(
        &self,
        user: &str,
        kind: &str,
        direction: Direction,
        call: Option<&str>,
    ) -> Option<Effect> {
        if !self.is_armed() {
            return None;
        }
        let owner = self.tap.owner_of(user);
        let name = owner.as_deref().unwrap_or(user);
        let fault = self.change(|faults| {
            let fault = faults.iter_mut().find(|fault| {
                fault.waits()
                    && fault.direction == direction
                    && fault.kind.eq_ignore_ascii_case(kind)
                    && fault.user.as_ref().is_none_or(|own| own == name)
            })?;
            fault.fired += 1;
            Some(fault.clone())
        })?;
        let way = match direction {
            Direction::In => "from",
            Direction::Out => "to",
        };
        let text = format!(
            "{} {way} the client {} ({} of {})",
            fault.kind, fault.effect, fault.fired, fault.count
        );
        tracing::info!(peer = %crate::tap::printable(&name), "fault: {text}");
        self.tap.add(Entry::Note(Note {
            time: SystemTime::now(),
            kind: "fault",
            function: fault.function,
            direction: Some(direction),
            user: Some(name.to_owned()),
            call: call.map(str::to_owned),
            text,
        }));
        Some(fault.effect)
    }

    /// Adds a fault in place of any with its ID. False if [`MAX_FAULTS`] others still wait.
    #[must_use]
    pub fn set(&self, fault: Fault) -> bool {
        self.change(|faults| {
            faults.retain(|own| own.id != fault.id);
            if faults.len() >= MAX_FAULTS {
                let Some(spent) = faults.iter().position(|own| !own.waits()) else {
                    return false;
                };
                faults.remove(spent);
            }
            faults.push(fault);
            true
        })
    }

    /// Removes one fault, or all, and tells how many went.
    pub fn remove(&self, id: Option<&str>) -> usize {
        self.change(|faults| {
            let chosen = |fault: &mut Fault| id.is_none_or(|id| fault.id == id);
            faults.extract_if(.., chosen).count()
        })
    }

    /// All of them, spent ones too, oldest first.
    pub fn list(&self) -> Vec<Fault> {
        self.table.faults.lock().clone()
    }

    fn change<T>(&self, change: impl FnOnce(&mut Vec<Fault>) -> T) -> T {
        let mut faults = self.table.faults.lock();
        let outcome = change(&mut faults);
        match faults.iter().any(Fault::waits) {
            true => self.table.armed.fetch_or(WAITING, Ordering::Relaxed),
            false => self.table.armed.fetch_and(!WAITING, Ordering::Relaxed),
        };
        outcome
    }
}

/// See [`Faults::aftermath`]. It ends when this is dropped.
#[derive(Debug)]
pub struct Aftermath(Tap);

impl Drop for Aftermath {
    fn drop(&mut self) {
        let armed = &self.0.faults().table.armed;
        armed.fetch_sub(AFTERMATH, Ordering::Relaxed);
    }
}

/// What a client is told when a fault refuses its request.
pub fn refusal(status: u16) -> Refusal {
    let hint = "a fault that the lab has set refuses this request";
    Refusal::new(status, "docs/faults.md", hint)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fault(id: &str, user: Option<&str>, count: u32) -> Fault {
        Fault {
            id: id.into(),
            user: user.map(Into::into),
            kind: "INVITE".into(),
            direction: Direction::In,
            function: "sip-core",
            effect: Effect::Drop,
            count,
            fired: 0,
        }
    }

    #[test]
    fn a_fault_fires_n_times_for_its_user_kind_and_direction() {
        let tap = Tap::default();
        tap.know_users(|identity| identity.contains("ann").then(|| "ann".into()));
        let faults = tap.faults();
        assert!(faults.set(fault("1", Some("ann"), 2)));
        let take = |user, kind, direction| faults.take(user, kind, direction, Some("c"));
        assert_eq!(take("sip:bob@x", "INVITE", Direction::In), None);
        assert_eq!(take("sip:ann@x", "BYE", Direction::In), None);
        assert_eq!(take("sip:ann@x", "INVITE", Direction::Out), None);
        let met = [(); 3].map(|()| take("sip:ann@x", "INVITE", Direction::In));
        assert_eq!(met, [Some(Effect::Drop), Some(Effect::Drop), None]);
        assert!(!faults.is_armed());
        let aftermath = faults.aftermath();
        assert!(faults.is_armed());
        drop(aftermath);
        assert!(!faults.is_armed());
        let Some(Entry::Note(note)) = tap.entries().pop() else {
            panic!("no note");
        };
        assert_eq!(note.text, "INVITE from the client dropped (2 of 2)");
    }

    #[test]
    fn only_spent_faults_make_room() {
        let tap = Tap::default();
        let faults = tap.faults();
        assert!((0..MAX_FAULTS).all(|n| faults.set(fault(&n.to_string(), None, 1))));
        assert!(!faults.set(fault("new", None, 1)));
        faults.take("anyone", "INVITE", Direction::In, None);
        assert!(faults.set(fault("new", None, 1)));
        assert_eq!(faults.remove(Some("0")), 0);
        assert_eq!(faults.remove(None), MAX_FAULTS);
        assert!(!faults.is_armed());
    }
}
