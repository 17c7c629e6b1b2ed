//! Slows down an address that tries one token after another.

use std::{
    collections::{HashMap, VecDeque},
    net::IpAddr,
    time::{Duration, Instant},
};

use parking_lot::Mutex;

/// Wrong tokens that an address may try at once.
const BURST: u32 = 10;
/// After those, it gets one try in this time.
const INTERVAL: Duration = Duration::from_secs(2);
/// Further addresses share one allowance.
const MAX_ADDRESSES: usize = 1024;

#[derive(Default)]
pub(super) struct Guesses(Mutex<HashMap<Option<IpAddr>, Debt>>);

struct Debt {
    /// When the whole allowance is back.
    cleared: Instant,
    /// Hashes of the last wrong tokens. A script that repeats a stale one learns nothing, and must not lock others out.
    known: VecDeque<Vec<u8>>,
}

impl Guesses {
    /// Counts a try, `wrong` being the hash of a wrong token. The error is the time until the next may be judged.
    pub(super) fn try_one(
        &self,
        address: IpAddr,
        wrong: Option<&[u8]>,
        now: Instant,
    ) -> Result<(), Duration> {
        let mut debts = self.0.lock();
        if debts.len() >= MAX_ADDRESSES {
            debts.retain(|_, debt| debt.cleared > now);
        }
        let has_room = debts.len() < MAX_ADDRESSES || debts.contains_key(&Some(address));
        let key = has_room.then_some(address);
        let owed = debts.get(&key).map(|debt| debt.cleared.duration_since(now));
        let wait = owed
            .unwrap_or_default()
            .saturating_sub(INTERVAL * (BURST - 1));
        if !wait.is_zero() {
            return Err(wait);
        }
        let Some(wrong) = wrong else { return Ok(()) };
        let debt = debts.entry(key).or_insert_with(|| Debt {
            cleared: now,
            known: VecDeque::new(),
        });
        if !debt.known.iter().any(|hash| hash == wrong) {
            debt.cleared = debt.cleared.max(now) + INTERVAL;
            debt.known.push_front(wrong.to_vec());
            debt.known.truncate(BURST as usize);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_guesser_gets_its_burst_and_then_one_try_in_each_interval() {
        let (guesses, start, address) = (Guesses::default(), Instant::now(), [10, 0, 0, 1].into());
        let judged = (0..1000_u32).filter(|tenth| {
            let now = start + Duration::from_millis(100) * *tenth;
            guesses
                .try_one(address, Some(&tenth.to_be_bytes()), now)
                .is_ok()
        });
        assert_eq!(judged.count(), 10 + 49);
        let end = start + Duration::from_secs(99);
        assert_eq!(
            guesses.try_one(address, None, end),
            Err(Duration::from_secs(1))
        );
        assert_eq!(guesses.try_one([10, 0, 0, 2].into(), None, end), Ok(()));
        assert_eq!(guesses.try_one(address, None, end + INTERVAL), Ok(()));
    }

    #[test]
    fn many_addresses_neither_fill_the_memory_nor_escape() {
        let (guesses, now) = (Guesses::default(), Instant::now());
        let judged = (0..5000_u32).map(u32::to_be_bytes);
        let judged = judged.filter(|one| guesses.try_one((*one).into(), Some(one), now).is_ok());
        assert_eq!(judged.count(), MAX_ADDRESSES + 10);
        assert_eq!(guesses.0.lock().len(), MAX_ADDRESSES + 1);
    }
}
