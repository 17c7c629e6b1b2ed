//! Powers of a fixed base in constant time, by Lim and Lee's comb.

use crypto_bigint::{Choice, CtEq, U1024};

const TEETH: u32 = 6;
/// Each table serves its own stretch of the scalar, so more tables need fewer doublings.
const TABLES: u32 = 4;
const SPACING: u32 = U1024::BITS.div_ceil(TEETH * TABLES);

/// A group whose operation has no special case, and so no branch.
pub(super) trait Group: Copy {
    const IDENTITY: Self;

    fn combine(&self, other: &Self) -> Self;

    fn assign_if(&mut self, other: &Self, choice: Choice);
}

/// The multiples `2^(SPACING * tooth)` of one base. A table has every sum of `TEETH` of them.
pub(super) struct Comb<G>(Vec<Vec<G>>);

impl<G: Group> Comb<G> {
    pub(super) fn new(mut base: G) -> Self {
        let table = |_| {
            let mut table = vec![G::IDENTITY];
            for _ in 0..TEETH {
                let higher: Vec<G> = table.iter().map(|lower| lower.combine(&base)).collect();
                table.extend(higher);
                base = (0..SPACING).fold(base, |power, _| power.combine(&power));
            }
            table
        };
        Self((0..TABLES).map(table).collect())
    }

    /// The sum of each base times its scalar. The terms share their doublings.
    pub(super) fn sum(terms: &[(&Self, &U1024)]) -> G {
        let mut sum = G::IDENTITY;
        for column in (0..SPACING).rev() {
            sum = sum.combine(&sum);
            for (comb, scalar) in terms {
                for (number, table) in (0..).zip(&comb.0) {
                    sum = sum.combine(&entry(table, scalar, number * TEETH * SPACING + column));
                }
            }
        }
        sum
    }
}

/// Reads the whole table, so that the cache does not tell which entry was wanted.
fn entry<G: Group>(table: &[G], scalar: &U1024, lowest_bit: u32) -> G {
    let wanted = (0..TEETH).fold(0, |index, tooth| {
        index | (scalar.bit(lowest_bit + tooth * SPACING).to_u8() << tooth)
    });
    let mut found = G::IDENTITY;
    for (index, entry) in (0u8..).zip(table) {
        found.assign_if(entry, index.ct_eq(&wanted));
    }
    found
}
