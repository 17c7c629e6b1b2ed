//! One of several controlling functions.

use std::{fmt, str::FromStr};

/// The controlling function number `I` of `N`, written `I/N`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    number: u8,
    count: u8,
}

impl Shard {
    /// The only one.
    pub const WHOLE: Self = Self {
        number: 1,
        count: 1,
    };
    /// How many there may be.
    pub const MAX: u8 = 16;

    /// Nothing, unless 1 <= `number` <= `count` <= [`Self::MAX`].
    pub fn new(number: u8, count: u8) -> Option<Self> {
        ((1..=count).contains(&number) && count <= Self::MAX).then_some(Self { number, count })
    }

    /// The one of `count` that owns `identity`. Every release must give the same answer.
    pub fn owning(identity: &str, count: u8) -> Self {
        let count = count.clamp(1, Self::MAX);
        // FNV-1a. Its low bits mix badly, so the high ones are folded in.
        let hash = identity.bytes().fold(0x811c_9dc5_u32, |hash, octet| {
            (hash ^ u32::from(octet)).wrapping_mul(0x0100_0193)
        });
        let number = ((hash ^ hash >> 16) % u32::from(count)) as u8 + 1;
        Self { number, count }
    }

    /// Whether it owns a group, a functional alias, or the private calls that a user makes.
    pub fn owns(self, identity: &str) -> bool {
        Self::owning(identity, self.count) == self
    }

    /// `I`, from 1.
    pub fn number(self) -> u8 {
        self.number
    }

    /// `N`.
    pub fn count(self) -> u8 {
        self.count
    }

    /// Its host, where the first has the host `first`: `controlling-2.mcx.test`.
    pub fn host(self, first: &str) -> String {
        match (self.number, first.split_once('.')) {
            (1, _) => first.to_owned(),
            (number, Some((label, domain))) => format!("{label}-{number}.{domain}"),
            (number, None) => format!("{first}-{number}"),
        }
    }
}

impl Default for Shard {
    fn default() -> Self {
        Self::WHOLE
    }
}

impl FromStr for Shard {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        text.split_once('/')
            .and_then(|(number, count)| Self::new(number.parse().ok()?, count.parse().ok()?))
            .ok_or_else(|| format!("write I/N, with I from 1 to N and N at most {}", Self::MAX))
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.number, self.count)
    }
}
