//! Slows the guessing of passwords (RFC 6749 10.10).

use std::{
    hash::{BuildHasher, RandomState},
    net::IpAddr,
};

use crate::expiring::Expiring;

const MEMORY_S: u32 = 900;
const LONGEST_WAIT_S: u64 = 60;

/// Counts wrong passwords by user name and address, so that one broken client does not lock
/// the user out for the rest of the lab.
pub(crate) struct Throttle {
    free_attempts: u32,
    /// Keys are hashed because a user name can be as long as a request.
    hasher: RandomState,
    streaks: Expiring<Streak>,
}

struct Streak {
    key: u64,
    failures: u32,
    last: u64,
}

impl Throttle {
    pub(crate) fn new(free_attempts: u32) -> Self {
        Self {
            free_attempts,
            hasher: RandomState::new(),
            streaks: Expiring::new(MEMORY_S),
        }
    }

    /// The seconds until the next attempt is looked at, if it must wait.
    pub(crate) fn wait(&mut self, username: &str, address: IpAddr, now: u64) -> Option<u64> {
        let key = self.hasher.hash_one((username, address));
        let streak = self.streaks.find(now, |streak| streak.key == key)?;
        let excess = streak.failures.checked_sub(self.free_attempts)?;
        let wait = (2 << excess.min(8)).min(LONGEST_WAIT_S);
        (streak.last + wait).checked_sub(now).filter(|s| *s > 0)
    }

    pub(crate) fn record(&mut self, username: &str, address: IpAddr, right: bool, now: u64) {
        let key = self.hasher.hash_one((username, address));
        let earlier = self.streaks.take(now, |streak| streak.key == key);
        if !right {
            let streak = Streak {
                key,
                failures: earlier.map_or(1, |streak| streak.failures.saturating_add(1)),
                last: now,
            };
            self.streaks.insert(streak, now);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wait_doubles_up_to_a_minute_for_that_user_and_address_only() {
        let (here, there) = ([192, 0, 2, 1].into(), [192, 0, 2, 2].into());
        let mut throttle = Throttle::new(2);
        let waits = [(); 8].map(|()| {
            throttle.record("ann", here, false, 100);
            throttle.wait("ann", here, 100).unwrap_or(0)
        });
        assert_eq!(waits, [0, 2, 4, 8, 16, 32, 60, 60]);
        assert_eq!(throttle.wait("ann", there, 100), None);
        assert_eq!(throttle.wait("bob", here, 100), None);
        assert_eq!(throttle.wait("ann", here, 160), None);

        throttle.record("ann", here, true, 160);
        throttle.record("ann", here, false, 160);
        assert_eq!(throttle.wait("ann", here, 160), None);
    }
}
