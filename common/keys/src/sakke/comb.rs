//! Powers of a fixed base in constant time, by Lim and Lee's comb.

use crypto_bigint::{Choice, CtEq, U1024};

const TEETH: u32 = 6;
const SPACING: u32 = U1024::BITS.div_ceil(TEETH);

/// A group whose operation has no special case, and so no branch.
pub(super) trait Group: Copy {
    const IDENTITY: Self;

    fn combine(&self, other: &Self) -> Self;

    fn assign_if(&mut self, other: &Self, choice: Choice);
}

/// Every sum of the multiples `2^(SPACING * tooth)` of one base.
pub(super) struct Comb<G>(Vec<G>);

impl<G: Group> Comb<G> {
    pub(super) fn new(mut base: G) -> Self {
        let mut table = vec![G::IDENTITY, base];
        for _ in 1..TEETH {
            base = (0..SPACING).fold(base, |power, _| power.combine(&power));
            let higher: Vec<G> = table.iter().map(|lower| lower.combine(&base)).collect();
            table.extend(higher);
        }
        Self(table)
    }

    /// The sum of each base times its scalar. The terms share their doublings.
    pub(super) fn sum(terms: &[(&Self, &U1024)]) -> G {
        (0..SPACING).rev().fold(G::IDENTITY, |sum, column| {
            terms.iter().fold(sum.combine(&sum), |sum, (comb, scalar)| {
                sum.combine(&comb.entry(scalar, column))
            })
        })
    }

    /// Reads the whole table, so that the cache does not tell which entry was wanted.
    fn entry(&self, scalar: &U1024, column: u32) -> G {
        let wanted = (0..TEETH).fold(0, |index, tooth| {
            index | (scalar.bit(tooth * SPACING + column).to_u8() << tooth)
        });
        let mut found = G::IDENTITY;
        for (index, entry) in (0u8..).zip(&self.0) {
            found.assign_if(entry, index.ct_eq(&wanted));
        }
        found
    }
}
